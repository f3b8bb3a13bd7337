package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

// currentResult reads a restore from the ledger, as someone sees it who has brought no worker.
func currentResult(ctx context.Context, l *ledger.Ledger, entry *ledger.Restore) (restore.Result, error) {
	result, err := steps.Result(ctx, l, entry)
	if err != nil {
		return result, err
	}
	attended, err := l.Attended(ctx)
	pauseIfAlone(&result.Status, attended[entry.Queue])
	return result, err
}

const noWorker = "no worker is running it"

func pauseIfAlone(status *restore.Status, attended bool) {
	if !attended && !status.State.Final() && status.State != restore.NeedsApproval {
		status.State, status.Message, status.NextCheck = restore.Paused, noWorker, time.Time{}
	}
}

// resumeBy is when a restore that has no worker may first lose a window: zero if it can't.
func resumeBy(entry *ledger.Restore, status restore.Status) time.Time {
	if status.Thawing == 0 || entry.Plan.Round == 0 {
		return status.ExpiresAt
	}
	// No window is shorter than a day, and none opened before the plan was made.
	return ledger.Earlier(status.ExpiresAt, entry.Plan.At.Add(time.Duration(float64(restore.Day)*float64(max(entry.Request.Days, 1))/entry.Plan.Scale)))
}

// printResult ends a command that followed a restore.
func (a *app) printResult(entry *ledger.Restore, result restore.Result, asJSON bool) error {
	if asJSON {
		if err := printJSON(a.stdout, result); err != nil {
			return err
		}
	} else if result.Objects.Total > 0 {
		a.print("%s %s: %s; %s; %s", result.ID, stateName(result.State), contract.Tally(result.Status), human.Bytes(result.Bytes), describeCost(result.Cost))
		if result.State.Final() && result.ExpiresAt.After(time.Now()) && result.Objects.Ready > 0 {
			a.print("Readable until %s.", whenDue(result.ExpiresAt))
		}
		if result.RestoredVersion != "" {
			a.print("Restored as version %s.", result.RestoredVersion)
		}
	}
	a.sayFailures(result.Failures, result.Objects.Failed)
	if result.Objects.Skipped > 0 && result.State.Final() {
		a.say("The report says why each object was skipped: %s", a.commandLine("report", result.ID))
	}
	switch result.State {
	case restore.Failed:
		a.say("thaw: %s", explain(entry.Failure))
	case restore.Cancelled, restore.NeedsApproval:
		a.say("%s.", sentence(result.Message))
	}
	if next := a.nextStep(entry, result.Status); next != "" {
		a.say("%s", next)
	}
	return nil
}

func describeCost(cost restore.Cost) string {
	if cost.Spent == nil && cost.Quoted == nil {
		return "cost unknown"
	}
	return contract.Spending(cost)
}

func (a *app) sayFailures(failures []restore.Item, total int64) {
	for _, item := range failures {
		name := item.Bucket + "/" + item.Key
		if item.Version != "" {
			name += " (version " + item.Version + ")"
		}
		a.say("failed: %s: %s", name, item.Reason)
	}
	if more := total - int64(len(failures)); more > 0 {
		a.say("failed: %s more", human.Count(more))
	}
}

// nextStep is what to run next, if the restore needs anything.
func (a *app) nextStep(entry *ledger.Restore, status restore.Status) string {
	switch {
	case status.State == restore.NeedsApproval:
		return a.howToApprove(status)
	case status.State == restore.Partial:
		return fmt.Sprintf("For every row: %s. To try the failed ones again: %s", a.commandLine("report", status.ID), a.commandLine("retry", status.ID))
	case status.State == restore.Holding && entry.Request.Hold:
		return "To end the hold: " + a.commandLine("release", status.ID)
	case status.Message == noWorker:
		return a.howToResume(entry, status)
	}
	return ""
}

func (a *app) howToApprove(status restore.Status) string {
	args := []string{"approve", status.ID}
	if status.Cost.Needed != nil {
		args = append(args, "--max-cost", status.Cost.Needed.String())
	}
	return "To go on, within 7 days: " + a.commandLine(args...)
}

func (a *app) howToResume(entry *ledger.Restore, status restore.Status) string {
	command := a.commandLine("resume", status.ID)
	if !entry.Settings.Foreground {
		command = `start "thaw serve" or "thaw worker"`
	}
	switch deadline := resumeBy(entry, status); {
	case deadline.IsZero():
		return "To go on: " + command
	case deadline.Before(time.Now()):
		return "To go on (what has frozen again is paid for again): " + command
	default:
		return fmt.Sprintf("To go on, by %s: %s", whenDue(deadline), command)
	}
}
