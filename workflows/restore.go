package workflows

import (
	"encoding/json"
	"errors"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// restoreObjects is the Restore workflow. It takes raw JSON so that it can name a wrong field.
func restoreObjects(ctx workflow.Context, input json.RawMessage) (restore.Result, error) {
	request, err := decode(input)
	if err != nil {
		return restore.Result{}, err
	}
	r, work, err := begin(ctx, request)
	if err != nil {
		return restore.Result{}, err
	}

	err = r.plan(work)
	if err == nil {
		err = r.awaitApproval(work)
	}
	if err == nil {
		err = r.thawParts(work)
	}
	if err == nil {
		err = r.awaitRelease(work)
	}

	// However it went, the books are closed.
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	result, err := r.close(ctx, err)
	r.notifyEnd(ctx)
	return result, err
}

// restoreState is the state of one Restore workflow.
type restoreState struct {
	request restore.Request
	run     contract.Run
	planned contract.PlanResult
	round   int
	// latest is the newest status that any activity or part has reported.
	latest contract.Snapshot

	// running has the workflow id of each part that has not ended, in order.
	running []string
	// requesting are the parts that are still sending their first requests.
	requesting map[int]bool
	released   bool
	ended      bool

	// stop cancels the work. failure is why, unless it was cancelled from outside.
	stop    workflow.CancelFunc
	failure *restore.Error

	notices   notices
	indexedAs restore.State
}

func decode(input json.RawMessage) (restore.Request, error) {
	//workflowcheck:ignore encoding/json only caches, and the fields are read in sorted order.
	request, err := requests.Decode(input)
	return request, temporalerr.Encode(err)
}

// begin returns the workflow's state, and the context that its work is cancelled by.
func begin(ctx workflow.Context, request restore.Request) (*restoreState, workflow.Context, error) {
	info := workflow.GetInfo(ctx)
	r := &restoreState{
		request:    request,
		run:        contract.Run{Workflow: info.WorkflowExecution.ID, ID: info.OriginalRunID},
		requesting: map[int]bool{},
	}
	if r.run.ID == "" {
		r.run.ID = info.WorkflowExecution.RunID
	}
	r.latest.Status = restore.Status{ID: r.run.Workflow, State: restore.Planning}
	r.describe(ctx)
	work, stop := workflow.WithCancel(ctx)
	r.stop = stop
	workflow.Go(work, r.limitApprovalWaits)
	return r, work, r.listen(ctx)
}

func (r *restoreState) status() restore.Status { return r.latest.Status }

func (r *restoreState) plan(ctx workflow.Context) error {
	r.round++
	ctx = workflow.WithActivityOptions(ctx, activityOptions("list, check and quote", 0))
	var planned contract.PlanResult
	input := contract.PlanInput{Run: r.run, Request: r.request, Round: r.round}
	if err := workflow.ExecuteActivity(ctx, contract.PlanActivity, input).Get(ctx, &planned); err != nil {
		return err
	}
	r.planned, r.run.Ledger = planned, planned.Ledger
	r.updateStatus(ctx, planned.Snapshot)
	return nil
}

// updateStatus takes a status, if it is news, and acts on what has changed.
func (r *restoreState) updateStatus(ctx workflow.Context, snapshot contract.Snapshot) {
	if snapshot.Revision <= r.latest.Revision || r.ended {
		return
	}
	before := r.status()
	r.latest = snapshot
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	if allReady(r.status()) && !allReady(before) && len(r.planned.Parts) > 1 && r.request.Destination == "" {
		// The first parts have kept their windows open for the last.
		r.wakeParts(ctx)
	}
	r.describe(ctx)
	r.index(ctx)
	r.notifyChange(ctx, before)
}

// allReady reports whether no object waits for its thaw.
func allReady(status restore.Status) bool {
	return status.Objects.Total > 0 && status.Unrequested+status.Thawing == 0 && status.State != restore.Planning
}

// close closes the restore in the ledger, and turns the way that it ended into the workflow's outcome.
func (r *restoreState) close(ctx workflow.Context, cause error) (restore.Result, error) {
	r.stop()
	ending := r.closeInputFor(cause)
	if len(r.running) > 0 {
		// Spending stops now. The parts' activities only learn of it at their next heartbeat.
		_ = r.recordDecision(ctx, contract.Decision{Halt: true})
		_ = workflow.Await(ctx, func() bool { return len(r.running) == 0 })
	}
	var closed contract.CloseResult
	closing := workflow.WithActivityOptions(ctx, activityOptions("close the books", 0))
	err := workflow.ExecuteActivity(closing, contract.CloseActivity, ending).Get(ctx, &closed)
	if err == nil {
		r.planned.Webhooks = closed.Webhooks
		r.updateStatus(ctx, contract.Snapshot{Revision: r.latest.Revision + 1, Status: closed.Result.Status})
	}
	r.ended = true
	_ = workflow.Await(ctx, func() bool { return workflow.AllHandlersFinished(ctx) })

	switch result := closed.Result; {
	case ending.Failure != nil:
		return result, temporalerr.Encode(ending.Failure)
	case err != nil:
		return result, err
	case closed.Failure != nil:
		return result, temporalerr.Encode(closed.Failure)
	case result.State == restore.Cancelled:
		return result, temporal.NewCanceledError(result)
	}
	return closed.Result, nil
}

func (r *restoreState) closeInputFor(cause error) contract.CloseInput {
	ending := contract.CloseInput{Run: r.run, Failure: r.failure}
	_, terminated := errors.AsType[*temporal.TerminatedError](cause)
	switch {
	case cause == nil || ending.Failure != nil:
	case temporal.IsCanceledError(cause) || terminated:
		ending.Cancelled = true
	default:
		if ending.Failure = temporalerr.Decode(cause); ending.Failure == nil {
			ending.Failure = &restore.Error{Kind: restore.ErrUnavailable, Message: cause.Error()}
		}
	}
	return ending
}
