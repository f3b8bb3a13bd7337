package lifecycle

import (
	"math"
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Policy is everything that one restore's rules depend on, apart from its progress.
type Policy struct {
	Request restore.Request
	Plan    Plan
	Catalog provider.Catalog
	Prices  pricing.List
}

// Real converts the provider's time to real time.
func (p *Policy) Real(d restore.Duration) time.Duration {
	return time.Duration(float64(d) / p.Plan.Scale)
}

// Scaled converts a span of the provider's time to real time, and returns at least floor.
func (p *Policy) Scaled(d, floor time.Duration) time.Duration {
	return max(p.Real(restore.Duration(d)), floor)
}

// Days converts real time to the provider's days.
func (p *Policy) Days(d time.Duration) float64 {
	return float64(d) * p.Plan.Scale / float64(restore.Day)
}

func (p *Policy) days(count float64) time.Duration {
	return p.Real(restore.Duration(count * float64(restore.Day)))
}

// wholeDays rounds up, ignoring the rounding error of a division.
func wholeDays(days float64) int { return int(math.Ceil(days - 1e-6)) }

// Downloads reports whether the objects' bytes leave the cloud.
func (p *Policy) Downloads() bool {
	return p.ToDirectory() || p.Request.Verify == restore.VerifyContent
}

// ToDirectory reports whether the objects are delivered as files.
func (p *Policy) ToDirectory() bool {
	return p.Request.Destination != "" && !provider.IsURL(p.Request.Destination)
}

// Copies reports whether the objects are copied inside the remote.
func (p *Policy) Copies() bool { return p.Request.Permanent || provider.IsURL(p.Request.Destination) }

// Consumes reports whether the restore itself reads the objects.
func (p *Policy) Consumes() bool { return p.Downloads() || p.Copies() }

// Class returns a class's rules; the zero Class for one that needs no restore.
func (p *Policy) Class(name string) provider.Class {
	class, _ := p.Catalog.Class(name)
	return class
}

// TierOf returns the tier for a class, even one that the plan did not meet.
func (p *Policy) TierOf(class provider.Class) restore.Tier {
	if tier, planned := p.Plan.Tiers[class.Name]; planned {
		return tier
	}
	if p.Request.Tier == "" {
		return class.Nearest(restore.Standard)
	}
	return class.Nearest(p.Request.Tier)
}

// Rate is the most restore requests a second for a class. By default it stays just under the quota.
func (p *Policy) Rate(class provider.Class) float64 {
	switch {
	case p.Request.Rate > 0:
		return float64(p.Request.Rate)
	case class.Rate > 0:
		return 0.98 * float64(class.Rate)
	case p.Catalog.Rate > 0:
		return 0.98 * float64(p.Catalog.Rate)
	}
	return 100
}
