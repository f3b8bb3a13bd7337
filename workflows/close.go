package workflows

import (
	"errors"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// closeOutcome is the outcome of the activity that closes a restore.
type closeOutcome struct {
	contract.CloseResult
	// cause is why the restore could not run, and err why it could not be closed.
	cause *restore.Error
	err   error
}

// close stops the work, and closes the restore in the ledger. cause is why the work ended early, if it did.
func (r *restoreState) close(ctx workflow.Context, cause error) closeOutcome {
	r.stop()
	input := r.closeInputFor(cause)
	if len(r.running) > 0 {
		// Spending stops now. The parts' activities only learn of the cancellation at their next heartbeat.
		_ = r.recordDecision(ctx, contract.Decision{Halt: true})
		_ = workflow.Await(ctx, func() bool { return len(r.running) == 0 })
	}
	end := closeOutcome{cause: input.Failure}
	ctx = workflow.WithActivityOptions(ctx, activityOptions("close the restore", 0))
	end.err = workflow.ExecuteActivity(ctx, contract.CloseActivity, input).Get(ctx, &end.CloseResult)
	return end
}

func (r *restoreState) closeInputFor(cause error) contract.CloseInput {
	input := contract.CloseInput{Run: r.run, Failure: r.failure}
	_, terminated := errors.AsType[*temporal.TerminatedError](cause)
	switch {
	case cause == nil || input.Failure != nil:
	case temporal.IsCanceledError(cause) || terminated:
		input.Cancelled = true
	default:
		if input.Failure = temporalerr.Decode(cause); input.Failure == nil {
			input.Failure = &restore.Error{Kind: restore.ErrUnavailable, Message: cause.Error()}
		}
	}
	return input
}

// finish answers the updates that are waiting, and turns the outcome into the workflow's result.
func (r *restoreState) finish(ctx workflow.Context, end closeOutcome) (restore.Result, error) {
	if end.err == nil {
		r.planned.Webhooks = end.Webhooks
		r.updateStatus(ctx, contract.Snapshot{Revision: r.latest.Revision + 1, Status: end.Result.Status})
	}
	r.ended = true
	_ = workflow.Await(ctx, func() bool { return workflow.AllHandlersFinished(ctx) })

	switch {
	case end.cause != nil:
		return end.Result, temporalerr.Encode(end.cause)
	case end.err != nil:
		return end.Result, end.err
	case end.Failure != nil:
		return end.Result, temporalerr.Encode(end.Failure)
	case end.Result.State == restore.Cancelled:
		return end.Result, temporal.NewCanceledError(end.Result)
	}
	return end.Result, nil
}
