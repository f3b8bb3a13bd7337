// Package lifecycle holds the rules by which an object moves from frozen to done: what to ask
// for, when to look and to renew, and what each move costs. It does no I/O.
package lifecycle

import (
	"math"
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// HoldLimit ends a hold that nobody releases.
	HoldLimit   = 90 * restore.Day
	defaultDays = 3
)

// Policy are what one restore works under.
type Policy struct {
	Request restore.Request
	Plan    Plan
	Catalog provider.Catalog
	Prices  pricing.List
}

// Real converts the provider's time to real time.
func (t *Policy) Real(d restore.Duration) time.Duration {
	return time.Duration(float64(d) / t.Plan.Scale)
}

// Scaled converts a span of the provider's time, but keeps it from falling below a real one.
func (t *Policy) Scaled(d, floor time.Duration) time.Duration {
	return max(t.Real(restore.Duration(d)), floor)
}

// Days converts real time to the provider's days.
func (t *Policy) Days(d time.Duration) float64 {
	return float64(d) * t.Plan.Scale / float64(restore.Day)
}

func (t *Policy) days(count float64) time.Duration {
	return t.Real(restore.Duration(count * float64(restore.Day)))
}

// wholeDays rounds up, but not for the error of a division.
func wholeDays(days float64) int { return int(math.Ceil(days - 1e-6)) }

// Downloads reports whether the objects' bytes leave the cloud.
func (t *Policy) Downloads() bool {
	return t.ToDirectory() || t.Request.Verify == restore.VerifyContent
}

// ToDirectory reports whether the objects are delivered as files.
func (t *Policy) ToDirectory() bool {
	return t.Request.Destination != "" && !provider.IsURL(t.Request.Destination)
}

// Copies reports whether the objects are copied inside the remote.
func (t *Policy) Copies() bool { return t.Request.Permanent || provider.IsURL(t.Request.Destination) }

// Consumes reports whether the restore itself reads the objects.
func (t *Policy) Consumes() bool { return t.Downloads() || t.Copies() }

// Undeletes reports whether a class is brought back by making a new generation.
func Undeletes(class string) bool {
	return class == provider.SoftDeleted || class == provider.Noncurrent
}

// Class returns a class's rules; the zero Class for one that needs no restore.
func (t *Policy) Class(name string) provider.Class {
	class, _ := t.Catalog.Class(name)
	return class
}

// TierOf returns the tier for a class, even one that the plan did not meet.
func (t *Policy) TierOf(class provider.Class) restore.Tier {
	if tier, planned := t.Plan.Tiers[class.Name]; planned {
		return tier
	}
	if t.Request.Tier == "" {
		return class.Nearest(restore.Standard)
	}
	return class.Nearest(t.Request.Tier)
}

// Rate is the most restore requests a second for a class. By default it stays just under the quota.
func (t *Policy) Rate(class provider.Class) float64 {
	switch {
	case t.Request.Rate > 0:
		return float64(t.Request.Rate)
	case class.Rate > 0:
		return 0.98 * float64(class.Rate)
	case t.Catalog.Rate > 0:
		return 0.98 * float64(t.Catalog.Rate)
	}
	return 100
}

// Fresh reports whether what was last seen of an object is recent enough to pay on.
func (t *Policy) Fresh(o *Object, notBefore, now time.Time) bool {
	if o.Observed.IsZero() {
		return false
	}
	// An undelete carries a precondition, which is as good as a look.
	return Undeletes(o.Class) || !o.Observed.Before(notBefore) && now.Sub(o.Observed) < t.Scaled(2*time.Minute, 15*time.Second)
}

// KeepsAll reports whether even those windows are needed that have lasted as long as was asked:
// under a hold, and in a plain restore until its last object is ready too.
func (t *Policy) KeepsAll(progress *Progress) bool {
	return t.Request.Hold && !progress.Released || !t.Consumes() && progress.Totals.Queued+progress.Totals.Thawing > 0
}
