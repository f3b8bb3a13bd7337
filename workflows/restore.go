package workflows

import (
	"encoding/json"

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
	r, work, err := newRestoreState(ctx, request)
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

	// The restore is closed whatever the outcome, even if it was cancelled.
	closing, _ := workflow.NewDisconnectedContext(ctx)
	end := r.close(closing, err)
	for len(end.Reopen) > 0 {
		// A window closed after its part had ended. The ledger bounds how often an object is thawed.
		end = r.close(closing, r.runParts(r.startWork(ctx), end.Reopen))
	}
	result, err := r.finish(closing, end)
	r.notifyEnd(closing)
	return result, err
}

// restoreState is the state of one Restore workflow.
type restoreState struct {
	request   restore.Request
	run       contract.Run
	planned   contract.PlanResult
	planRound int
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

	webhooks       webhookState
	publishedState restore.State
}

func decode(input json.RawMessage) (restore.Request, error) {
	//workflowcheck:ignore encoding/json only caches, and the fields are read in sorted order.
	request, err := requests.Decode(input)
	return request, temporalerr.Encode(err)
}

// newRestoreState returns the workflow's state, and the context that its work is cancelled by.
func newRestoreState(ctx workflow.Context, request restore.Request) (*restoreState, workflow.Context, error) {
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
	r.updateDetails(ctx)
	return r, r.startWork(ctx), r.registerHandlers(ctx)
}

// startWork returns a context that r.stop cancels.
func (r *restoreState) startWork(ctx workflow.Context) workflow.Context {
	ctx, r.stop = workflow.WithCancel(ctx)
	workflow.Go(ctx, r.enforceApprovalTimeout)
	return ctx
}

func (r *restoreState) status() restore.Status { return r.latest.Status }

func (r *restoreState) plan(ctx workflow.Context) error {
	r.planRound++
	ctx = workflow.WithActivityOptions(ctx, activityOptions("list, check and quote", 0))
	var planned contract.PlanResult
	input := contract.PlanInput{Run: r.run, Request: r.request, Round: r.planRound}
	if err := workflow.ExecuteActivity(ctx, contract.PlanActivity, input).Get(ctx, &planned); err != nil {
		return err
	}
	r.planned, r.run.Ledger = planned, planned.Ledger
	r.updateStatus(ctx, planned.Snapshot)
	return nil
}

// updateStatus stores a snapshot if it is newer than the last, and acts on what has changed.
func (r *restoreState) updateStatus(ctx workflow.Context, snapshot contract.Snapshot) {
	if snapshot.Revision <= r.latest.Revision || r.ended {
		return
	}
	before := r.latest
	r.latest = snapshot
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	if allReady(r.latest) && !allReady(before) && len(r.planned.Parts) > 1 && r.request.Destination == "" {
		// The first parts have kept their windows open for the last, and can now end.
		r.wakeParts(ctx)
	}
	r.updateDetails(ctx)
	r.publishState(ctx)
	r.notifyChange(ctx, before.Status)
}

// allReady reports whether no object is still waiting to become readable.
func allReady(snapshot contract.Snapshot) bool {
	status := snapshot.Status
	waiting := status.Unrequested + status.Thawing + snapshot.Verifying
	return status.Objects.Total > 0 && waiting == 0 && status.State != restore.Planning
}
