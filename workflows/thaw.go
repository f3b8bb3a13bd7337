package workflows

import (
	"fmt"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
)

// thawPart is the Thaw workflow: the lifecycle of one part, be it one object or thousands. Each
// activity reports what the part needs next, and each step runs when it is due.
func thawPart(ctx workflow.Context, state partState) (contract.Snapshot, error) {
	t := &thaw{partState: state}
	t.runInBackground(ctx, contract.Deliver) // Objects that are ready don't wait for the others.
	t.runInBackground(ctx, contract.Renew)
	t.reviewOnWakeSignal(ctx)

	for t.shouldContinue(ctx) {
		t.runIfDue(ctx, contract.Request) // Again later, for what was held back or froze again.
		t.sleepUntilDue(ctx, contract.Request, contract.Verify)
		t.runIfDue(ctx, contract.Verify)
	}
	return t.end(ctx)
}

// partState is all that a Thaw workflow carries into its next run.
type partState struct {
	Ref       contract.PartRef   `json:"ref"`
	Parts     int                `json:"parts"`
	NextSteps contract.NextSteps `json:"outlook"`
	// Review is set while NextSteps may be out of date.
	Review bool `json:"review,omitempty"`
	// LastReported is the last key that was sent to the parent. ExtraReports counts the reports that repeated it.
	LastReported statusKey `json:"told"`
	ExtraReports int       `json:"extras,omitempty"`
}

type thaw struct {
	partState
	// inFlight counts the running activities, and delivering says that one of them may take hours.
	inFlight   int
	delivering bool
	failure    error
}

// maxHistoryLength is the number of events at which a part continues as new, unless Temporal suggests it sooner.
const maxHistoryLength = 3000

func historyTooLong(ctx workflow.Context) bool {
	info := workflow.GetInfo(ctx)
	return info.GetContinueAsNewSuggested() || info.GetCurrentHistoryLength() > maxHistoryLength
}

func (t *thaw) finished() bool { return t.NextSteps.Finished() && !t.Review && t.inFlight == 0 }

// shouldContinue reports whether this run should start more work. A run whose history is too long
// continues until its last delivery ends, since that delivery may need renewals.
func (t *thaw) shouldContinue(ctx workflow.Context) bool {
	return ctx.Err() == nil && t.failure == nil && !t.finished() && (!historyTooLong(ctx) || t.delivering)
}

func (t *thaw) runInBackground(ctx workflow.Context, step contract.Step) {
	workflow.Go(ctx, func(ctx workflow.Context) {
		for t.shouldContinue(ctx) {
			t.sleepUntilDue(ctx, step)
			t.runIfDue(ctx, step)
		}
	})
}

func (t *thaw) reviewOnWakeSignal(ctx workflow.Context) {
	workflow.Go(ctx, func(ctx workflow.Context) {
		for wakes := workflow.GetSignalChannel(ctx, wakeSignal); wakes.Receive(ctx, nil); {
			t.Review = true
		}
	})
	workflow.Go(ctx, func(ctx workflow.Context) {
		for workflow.Await(ctx, func() bool { return t.Review }) == nil && t.shouldContinue(ctx) {
			t.Review = false
			t.run(ctx, contract.Review, "reread the ledger")
		}
	})
}

// nextDue returns the earliest work that is due for any of the steps.
func (t *thaw) nextDue(steps []contract.Step) (next contract.Due) {
	for _, step := range steps {
		if due := *t.NextSteps.For(step); due.Objects > 0 && (next.Objects == 0 || due.At.Before(next.At)) {
			next = due
		}
	}
	return next
}

// sleepUntilDue sleeps on a durable timer, which it resets whenever another step changes the due time.
func (t *thaw) sleepUntilDue(ctx workflow.Context, steps ...contract.Step) {
	for t.shouldContinue(ctx) {
		due := t.nextDue(steps)
		moved := func() bool {
			now := t.nextDue(steps)
			return !now.At.Equal(due.At) || (now.Objects == 0) != (due.Objects == 0) || !t.shouldContinue(ctx)
		}
		wait := due.At.Sub(workflow.Now(ctx))
		switch {
		case due.Objects == 0:
			_ = workflow.Await(ctx, moved)
		case wait <= 0:
			return
		default:
			// A timer may fire a little early, so the loop checks the time again.
			_, _ = awaitFor(ctx, max(wait, time.Millisecond), timerName(due.Why), moved)
		}
	}
}

func timerName(why string) string {
	const maxLength = 60
	if text := []rune(why); len(text) > maxLength {
		why = string(text[:maxLength]) + "…"
	}
	return human.Markdown(why)
}

func (t *thaw) runIfDue(ctx workflow.Context, step contract.Step) {
	due := *t.NextSteps.For(step)
	if !t.shouldContinue(ctx) || due.Objects == 0 || due.At.After(workflow.Now(ctx)) {
		return
	}
	if step == contract.Deliver {
		t.delivering = true
		defer func() { t.delivering = false }()
	}
	t.run(ctx, step, fmt.Sprintf("%s %s", verbOf(step), human.Plural(due.Objects, "object")))
}

func verbOf(step contract.Step) string {
	switch step {
	case contract.Request:
		return "request"
	case contract.Verify:
		return "check"
	case contract.Deliver:
		return "deliver"
	}
	return "renew"
}

func (t *thaw) run(ctx workflow.Context, step contract.Step, summary string) {
	t.inFlight++
	defer func() { t.inFlight-- }()
	var next contract.NextSteps
	ctx = workflow.WithActivityOptions(ctx, activityOptions(summary, t.Parts))
	if err := workflow.ExecuteActivity(ctx, string(step), t.Ref).Get(ctx, &next); err != nil {
		t.failure = err
		return
	}
	if next.Revision <= t.NextSteps.Revision {
		return
	}
	// A worker whose clock is behind would find nothing to renew yet, again and again.
	early := next.Renew.At.Sub(next.AsOf)
	if early > 0 && step == contract.Renew && !next.Renew.At.After(workflow.Now(ctx)) {
		next.Renew.At = workflow.Now(ctx).Add(min(early, time.Second))
	}
	t.NextSteps = next
	t.report(ctx)
}

// end waits for the running activities, and then completes, fails or continues as new.
func (t *thaw) end(ctx workflow.Context) (contract.Snapshot, error) {
	disconnected, _ := workflow.NewDisconnectedContext(ctx)
	_ = workflow.Await(disconnected, func() bool { return t.inFlight == 0 })
	switch {
	case ctx.Err() != nil:
		return t.NextSteps.Snapshot, ctx.Err()
	case t.failure != nil:
		return t.NextSteps.Snapshot, t.failure
	case t.NextSteps.Finished() && !t.Review:
		return t.NextSteps.Snapshot, nil
	}
	// A wake signal may have arrived in this workflow task, and would be lost with the run.
	t.Review = true
	return contract.Snapshot{}, workflow.NewContinueAsNewError(ctx, thawWorkflow, t.partState)
}
