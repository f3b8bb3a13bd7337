package workflows

import (
	"errors"

	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

const (
	approveDescription = `Approve the quote, or set a new cap: {"max_cost": "25"}.`
	releaseDescription = "End the hold."
)

// registerHandlers handles the query and the updates. Approve and release are signals too, which the
// web UI and the simplest clients can send.
func (r *restoreState) registerHandlers(ctx workflow.Context) error {
	workflow.Go(ctx, r.receiveSignals)
	return errors.Join(
		workflow.SetQueryHandlerWithOptions(ctx, restore.QueryStatus,
			func() (restore.Status, error) { return r.status(), nil },
			workflow.QueryHandlerOptions{Description: "State, counts and cost."}),
		workflow.SetUpdateHandlerWithOptions(ctx, restore.UpdateApprove, r.approve, workflow.UpdateHandlerOptions{
			Description: approveDescription,
			Validator: func(approval restore.Approval) error {
				return temporalerr.Encode(requests.ValidateCap(approval.MaxCost))
			},
		}),
		workflow.SetUpdateHandlerWithOptions(ctx, restore.UpdateRelease, r.release, workflow.UpdateHandlerOptions{
			Description: releaseDescription,
			Validator:   r.checkHeld,
		}),
		workflow.SetUpdateHandlerWithOptions(ctx, restore.UpdateReady, r.awaitReady, workflow.UpdateHandlerOptions{
			Description: "Wait until no object is thawing.",
		}),
	)
}

func (r *restoreState) receiveSignals(ctx workflow.Context) {
	selector := workflow.NewSelector(ctx)
	reports := workflow.GetSignalChannel(ctx, progressSignal)
	selector.AddReceive(reports, func(signals workflow.ReceiveChannel, _ bool) {
		var report progressReport
		if signals.ReceiveAsync(&report) {
			r.handleProgress(ctx, report)
		}
	})
	onSignal := func(name, description string, handle func(workflow.Context, restore.Approval) error) {
		options := workflow.SignalChannelOptions{Description: description}
		signals := workflow.GetSignalChannelWithOptions(ctx, name, options)
		selector.AddReceive(signals, func(workflow.ReceiveChannel, bool) {
			// An input that can't be read is dropped, and must not count as an approval.
			var approval restore.Approval
			if !signals.ReceiveAsync(&approval) {
				return
			}
			workflow.Go(ctx, func(ctx workflow.Context) {
				if err := handle(ctx, approval); err != nil {
					workflow.GetLogger(ctx).Warn("a signal was refused", "signal", name, "error", err)
				}
			})
		})
	}
	onSignal(restore.UpdateApprove, approveDescription, func(ctx workflow.Context, approval restore.Approval) error {
		_, err := r.approve(ctx, approval)
		return err
	})
	onSignal(restore.UpdateRelease, releaseDescription, func(ctx workflow.Context, _ restore.Approval) error {
		_, err := r.release(ctx)
		return err
	})
	for {
		selector.Select(ctx)
	}
}

func (r *restoreState) approve(ctx workflow.Context, approval restore.Approval) (restore.Status, error) {
	if err := requests.ValidateCap(approval.MaxCost); err != nil {
		return r.status(), temporalerr.Encode(err)
	}
	return r.decide(ctx, contract.Decision{Approve: &approval})
}

func (r *restoreState) checkHeld() error {
	if !r.request.Hold {
		return temporalerr.Encode(restore.ErrInvalidRequest.Errorf("",
			"%s is not on hold; cancel it to stop it early", r.run.Workflow))
	}
	return nil
}

func (r *restoreState) release(ctx workflow.Context) (restore.Status, error) {
	if err := r.checkHeld(); err != nil {
		return r.status(), err
	}
	return r.decide(ctx, contract.Decision{Release: true})
}

// decide records a decision once there is a plan to apply it to.
func (r *restoreState) decide(ctx workflow.Context, decision contract.Decision) (restore.Status, error) {
	err := workflow.Await(ctx, func() bool { return r.status().State != restore.Planning || r.ended })
	if err == nil && !r.ended {
		err = r.recordDecision(ctx, decision)
	}
	if failure := temporalerr.Decode(err); failure != nil {
		err = temporalerr.Encode(failure)
	}
	return r.status(), err
}

func (r *restoreState) awaitReady(ctx workflow.Context) (restore.Status, error) {
	// A cancelled restore still answers, with its last status.
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	err := workflow.Await(ctx, func() bool { return allReady(r.latest) && !r.needsApproval() || r.ended })
	return r.status(), err
}
