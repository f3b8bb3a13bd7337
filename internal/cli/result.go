package cli

import (
	"context"
	"time"

	"github.com/thaw-restore/thaw/internal/describe"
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
	attended, err := l.QueuesWithWorkers(ctx)
	pauseIfAlone(&result.Status, attended[entry.Queue])
	return result, err
}

const noWorker = "no worker is running it"

func pauseIfAlone(status *restore.Status, attended bool) {
	if !attended && !status.State.Final() && status.State != restore.NeedsApproval {
		status.State, status.Message, status.NextCheck = restore.Paused, noWorker, time.Time{}
	}
}

// printResult ends a command that followed a restore.
func (a *app) printResult(entry *ledger.Restore, result restore.Result, asJSON bool) error {
	if asJSON {
		if err := printJSON(a.stdout, result); err != nil {
			return err
		}
	} else if result.Objects.Total > 0 {
		a.print("%s %s: %s; %s; %s", result.ID, stateName(result.State), describe.Counts(result.Status), human.Bytes(result.Bytes), describeCost(result.Cost))
		if result.State.Final() && result.ExpiresAt.After(time.Now()) && result.Objects.Ready > 0 {
			a.print("Readable until %s.", whenDue(result.ExpiresAt))
		}
		if result.RestoredVersion != "" {
			a.print("Restored as version %s.", result.RestoredVersion)
		}
	}
	a.sayFailures(result.Failures, result.Objects.Failed)
	if result.Objects.Skipped > 0 && result.State.Final() {
		a.say("To see why objects were skipped: %s", a.commandLine("report", result.ID))
	}
	switch result.State {
	case restore.Failed:
		a.say("thaw: %s", explain(entry.Failure))
	case restore.Cancelled, restore.NeedsApproval:
		a.say("%s.", sentence(result.Message))
	}
	for _, next := range a.nextSteps(entry, result.Status) {
		a.say("%s", next)
	}
	if result.State == restore.NeedsApproval {
		a.say("To cancel it: %s", a.commandLine("cancel", result.ID))
	}
	return nil
}

func describeCost(cost restore.Cost) string {
	if cost.Spent == nil && cost.Quoted == nil {
		return "cost unknown"
	}
	return describe.Spending(cost)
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
