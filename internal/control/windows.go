package control

import (
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/restore"
)

// firstExpiry is the earliest that a window of a restore may close if nothing renews it; zero if none can.
func (r Restores) firstExpiry(entry *ledger.Restore, status restore.Status) time.Time {
	if status.Thawing == 0 || entry.Plan.Round == 0 {
		return status.ExpiresAt
	}
	// None of its windows can have opened before it was planned and approved.
	start := lifecycle.Later(entry.Plan.At, entry.Waited)
	return lifecycle.Earlier(status.ExpiresAt, start.Add(realDays(entry, r.shortestWindow(entry))))
}

// realDays converts the provider's days, which a simulator shortens, to real time.
func realDays(entry *ledger.Restore, days int) time.Duration {
	return time.Duration(float64(days) * float64(restore.Day) / entry.Plan.Scale)
}

// shortestWindow is the fewest days that a restore's thaws were requested for.
func (r Restores) shortestWindow(entry *ledger.Restore) (days int) {
	remotes, err := r.Remotes(entry)
	if err != nil {
		return 1
	}
	catalog, _, _ := remotes.Describe(entry.Plan.Remote) // A remote that is gone has no classes.
	policy := lifecycle.Policy{Request: entry.Request, Plan: entry.Plan}
	for name := range entry.Plan.Tiers {
		class, archived := catalog.Class(name)
		asked := policy.ThawDays(class, float64(entry.Request.Keep)/float64(restore.Day))
		if archived && asked > 0 && (days == 0 || asked < days) {
			days = asked
		}
	}
	return max(days, 1)
}
