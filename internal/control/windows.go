package control

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/restore"
)

// windowlessDays stands in for the window of a class that has none. Intelligent-Tiering archives a restored
// object again after this many days without access, at the earliest.
const windowlessDays = 90

// firstExpiry is the earliest that a window of a restore may close if nothing renews it; zero if none can.
func (r Restores) firstExpiry(entry *ledger.Restore, status restore.Status) time.Time {
	if status.Thawing == 0 || entry.Plan.Round == 0 {
		return status.ExpiresAt
	}
	// None of its windows can have opened before it was planned and approved.
	start := lifecycle.Later(entry.Plan.At, entry.Waited)
	// The plan has a tier for every archive class, and an object from a list may turn out to be of any.
	days := slices.Min(r.windowDays(entry, slices.Collect(maps.Keys(entry.Plan.Tiers))))
	return lifecycle.Earlier(status.ExpiresAt, start.Add(realDays(entry, days)))
}

// lastExpiry is when every window that a restore has requested must have closed, if nothing renews them and the
// provider keeps to its stated times.
func (r Restores) lastExpiry(entry *ledger.Restore, status restore.Status) time.Time {
	lastOpens := lifecycle.Later(status.ReadyBy, lifecycle.Later(entry.Plan.At, entry.Waited))
	var classes []string
	for _, part := range entry.Plan.Parts {
		classes = append(classes, part.Class)
	}
	// A provider may extend a window to the next midnight.
	days := slices.Max(r.windowDays(entry, classes)) + 1
	return lifecycle.Later(status.ExpiresAt, lastOpens.Add(realDays(entry, days)))
}

// realDays converts the provider's days, which a simulator shortens, to real time.
func realDays(entry *ledger.Restore, days int) time.Duration {
	return time.Duration(float64(days) * float64(restore.Day) / entry.Plan.Scale)
}

// windowDays returns the days that a restore requests for each of the classes. It returns at least one value.
func (r Restores) windowDays(entry *ledger.Restore, classes []string) (days []int) {
	remotes, err := r.remotesToStop(entry)
	if err != nil || len(classes) == 0 {
		return []int{max(entry.Request.Days, 1)}
	}
	catalog, _, _ := remotes.Describe(entry.Plan.Remote) // The classes of a remote that is gone get the defaults.
	policy := lifecycle.Policy{Request: entry.Request, Plan: entry.Plan}
	for _, name := range classes {
		class, _ := catalog.Class(name)
		asked := policy.ThawDays(class, float64(entry.Request.Keep)/float64(restore.Day))
		days = append(days, cmp.Or(asked, windowlessDays))
	}
	return days
}
