package cli

import (
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/restore"
)

// nextSteps is what to run next, if the restore needs anything. Each line ends in its command.
func (a *app) nextSteps(entry *ledger.Restore, status restore.Status) []string {
	switch {
	case entry.Stage == restore.NeedsApproval && status.State == restore.NeedsApproval:
		return []string{fmt.Sprintf("To continue, by %s: %s", clockTime(entry.Plan.At.Add(contract.ApprovalLimit)), a.approveLine(status))}
	case status.State == restore.NeedsApproval:
		return []string{a.howToApprove(status, a.resumeBy(entry, status))}
	case status.State == restore.Partial:
		return []string{
			"To list the failures: " + a.commandLine("report", status.ID, "--failed"),
			"To try them again: " + a.commandLine("retry", status.ID),
		}
	case status.State == restore.Holding && entry.Request.Hold:
		return []string{"To end the hold: " + a.commandLine("release", status.ID)}
	case status.Message == noWorker:
		return []string{a.howToResume(entry, status)}
	}
	return nil
}

// howToApprove takes the time when a window may first close, which is zero if none is known.
func (a *app) howToApprove(status restore.Status, closes time.Time) string {
	when := "within 7 days"
	switch left := time.Until(closes); {
	case closes.IsZero() && status.Thawing > 0:
		when += " and before the windows of the thaws under way close"
	case closes.IsZero() || left > contract.ApprovalLimit:
	case left > 0:
		when = fmt.Sprintf("by %s, when the first window may close", whenDue(closes))
	default:
		when += ", paying again for whatever has frozen again"
	}
	return fmt.Sprintf("To continue, %s: %s", when, a.approveLine(status))
}

func (a *app) approveLine(status restore.Status) string {
	if status.Cost.Needed == nil {
		return a.commandLine("approve", status.ID)
	}
	return a.commandLine("approve", status.ID, "--max-cost", status.Cost.Needed.String())
}

func (a *app) howToResume(entry *ledger.Restore, status restore.Status) string {
	command := a.commandLine("resume", status.ID)
	if !entry.Settings.Foreground {
		command = fmt.Sprintf(`start "thaw serve" or "thaw worker", for %s`, status.ID)
	}
	switch deadline := a.resumeBy(entry, status); {
	case deadline.IsZero():
		return "To resume: " + command
	case deadline.Before(time.Now()):
		return "To resume, paying again for whatever has frozen again: " + command
	default:
		return fmt.Sprintf("To resume, by %s: %s", whenDue(deadline), command)
	}
}

// resumeBy is when a restore that has no worker may first lose a window: zero if it can't.
func (a *app) resumeBy(entry *ledger.Restore, status restore.Status) time.Time {
	if status.Thawing == 0 || entry.Plan.Round == 0 {
		return status.ExpiresAt
	}
	// None of its windows opened before it could start.
	start := entry.Plan.At
	if entry.Waited.After(start) {
		start = entry.Waited
	}
	window := float64(a.shortestWindow(entry)) * float64(restore.Day) / entry.Plan.Scale
	return lifecycle.Earlier(status.ExpiresAt, start.Add(time.Duration(window)))
}

// shortestWindow is the fewest days that a restore's thaws were asked for.
func (a *app) shortestWindow(entry *ledger.Restore) (days int) {
	remotes, err := a.remotesOf(entry)
	if err != nil {
		return 1
	}
	catalog, _, _ := remotes.Describe(entry.Plan.Remote) // If the remote is gone, so are its classes.
	terms := lifecycle.Policy{Request: entry.Request, Plan: entry.Plan}
	for name := range entry.Plan.Tiers {
		class, archived := catalog.Class(name)
		asked := terms.ThawDays(class, float64(entry.Request.Keep)/float64(restore.Day))
		if archived && asked > 0 && (days == 0 || asked < days) {
			days = asked
		}
	}
	return max(days, 1)
}
