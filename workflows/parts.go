package workflows

import (
	"fmt"
	"slices"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// maxRequestingParts is how many parts send their first requests at one time: enough to fill any
	// quota, and few enough that the first parts are the first to thaw.
	maxRequestingParts = 4
	// maxPolls bounds what keeping the status fresh adds to the history.
	maxPolls          = 200
	firstPollInterval = 5 * time.Second
)

// thawParts runs a Thaw workflow for each part, and waits for them all.
func (r *restoreState) thawParts(ctx workflow.Context) error {
	if r.planned.HoldFor > 0 {
		workflow.Go(ctx, r.enforceHoldLimit)
	}
	workflow.Go(ctx, r.pollDelivery)
	return r.runParts(ctx, r.planned.Parts)
}

func (r *restoreState) runParts(ctx workflow.Context, parts []contract.Part) error {
	var failure error
	for _, part := range parts {
		err := workflow.Await(ctx, func() bool {
			return part.First != contract.Request || len(r.requesting) < maxRequestingParts || failure != nil
		})
		if err != nil {
			return err
		}
		if failure != nil {
			return failure
		}
		r.startPart(ctx, part, func(err error) {
			if failure == nil {
				failure = err
			}
		})
	}
	if err := workflow.Await(ctx, func() bool { return len(r.running) == 0 || failure != nil }); err != nil {
		return err
	}
	return failure
}

func (r *restoreState) startPart(ctx workflow.Context, part contract.Part, onEnd func(error)) {
	id := fmt.Sprintf("%s/part-%d", r.status().ID, part.Number)
	summary := human.Plural(part.Objects, "object")
	if part.Class != "" {
		summary = fmt.Sprintf("%s in %s, %s", summary, human.Markdown(part.Class), human.Markdown(string(part.Tier)))
	}
	state := partState{
		Ref: contract.PartRef{Run: r.run, Part: part.Number}, Parts: len(r.planned.Parts),
		Review: part.First == contract.Review,
	}
	*state.NextSteps.For(part.First) = contract.Due{Objects: part.Objects}
	state.LastReported = statusKeyOf(r.latest, part.First == contract.Request && state.Parts > maxRequestingParts)

	ctx = workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID: id, StaticSummary: summary, WaitForCancellation: true,
	})
	child := workflow.ExecuteChildWorkflow(ctx, thawWorkflow, state)
	r.running = append(r.running, id)
	if part.First == contract.Request {
		r.requesting[part.Number] = true
	}
	disconnected, _ := workflow.NewDisconnectedContext(ctx)
	workflow.Go(disconnected, func(ctx workflow.Context) {
		var last contract.Snapshot
		err := child.Get(ctx, &last)
		r.running = slices.DeleteFunc(r.running, func(other string) bool { return other == id })
		onEnd(err)
		r.handleProgress(ctx, progressReport{Part: part.Number, Snapshot: last})
	})
}

func (r *restoreState) handleProgress(ctx workflow.Context, report progressReport) {
	if !report.Requesting {
		delete(r.requesting, report.Part)
	}
	r.updateStatus(ctx, report.Snapshot)
}

// wakeParts makes each part reread the ledger. A signal fails only if its part has ended, which is harmless.
func (r *restoreState) wakeParts(ctx workflow.Context) {
	for _, id := range r.running {
		workflow.SignalExternalWorkflow(ctx, id, "", wakeSignal, nil)
	}
}

// pollDelivery keeps the counts fresh during deliveries, whose activities may run for hours.
func (r *restoreState) pollDelivery(ctx workflow.Context) {
	delivering := func() bool {
		status := r.status()
		someDeliverable := r.request.Destination != "" && status.Objects.Ready > 0
		return status.State == restore.Delivering || status.State == restore.Restoring && someDeliverable
	}
	interval := firstPollInterval
	for range maxPolls {
		if workflow.Await(ctx, delivering) != nil {
			return
		}
		finished, err := awaitFor(ctx, interval, "wait to refresh the status", func() bool { return !delivering() })
		if err != nil || !finished && r.recordDecision(ctx, contract.Decision{}) != nil {
			return
		}
		interval += interval / 20
	}
}
