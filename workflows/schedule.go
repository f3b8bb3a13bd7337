package workflows

import (
	"errors"
	"fmt"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// scheduledTime is set by Temporal on each workflow that a schedule starts.
var scheduledTime = temporal.NewSearchAttributeKeyTime("TemporalScheduledStartTime")

// runSchedule is the ScheduledRestore workflow: it fills in the dates, and runs Restore as its child.
func runSchedule(ctx workflow.Context, schedule restore.Schedule) (restore.Status, error) {
	request, err := requestOfRun(ctx, schedule)
	if err == nil {
		err = checkNotStale(ctx, schedule)
	}
	if err == nil && schedule.Request.Yes && schedule.Request.MaxCost == nil {
		err = dropUncheckableCap(ctx, &request)
	}
	var result restore.Result
	if err == nil {
		workflow.SetCurrentDetails(ctx,
			fmt.Sprintf("Approve, release or cancel its child, **%s**.", human.Markdown(request.ID)))
		err = workflow.ExecuteChildWorkflow(workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
			WorkflowID:    request.ID,
			StaticSummary: describe.Summary(request),
			// A backfill may repeat a time.
			WorkflowIDReusePolicy: enums.WORKFLOW_ID_REUSE_POLICY_ALLOW_DUPLICATE,
			WaitForCancellation:   true,
			ParentClosePolicy:     enums.PARENT_CLOSE_POLICY_REQUEST_CANCEL,
		}), restore.Workflow, request).Get(ctx, &result)
	}
	if failure := temporalerr.Decode(err); failure != nil {
		return result.Status, temporalerr.Encode(failure)
	}
	cancelled, ok := errors.AsType[*temporal.CanceledError](err)
	if ok && cancelled.HasDetails() && cancelled.Details(&result) == nil {
		return result.Status, temporal.NewCanceledError(result.Status)
	}
	return result.Status, err
}

// requestOfRun expands the request in a side effect, since another worker may have other time zone rules.
func requestOfRun(ctx workflow.Context, schedule restore.Schedule) (restore.Request, error) {
	type expanded struct {
		Request restore.Request `json:"request"`
		Failure *restore.Error  `json:"failure,omitempty"`
	}
	now := workflow.Now(ctx)
	at, scheduled := workflow.GetTypedSearchAttributes(ctx).GetTime(scheduledTime)
	if !scheduled {
		at = now
	}
	var run expanded
	err := workflow.SideEffect(ctx, func(workflow.Context) any {
		request, err := schedules.RunRequest(schedule, at, now)
		return expanded{request, temporalerr.Decode(err)}
	}).Get(&run)
	if run.Failure != nil {
		return run.Request, run.Failure
	}
	return run.Request, err
}

// checkNotStale drops the runs that have piled up while Temporal ran and no worker did. Without
// overlap there is only one, which is still wanted.
func checkNotStale(ctx workflow.Context, schedule restore.Schedule) error {
	waited := workflow.Now(ctx).Sub(workflow.GetInfo(ctx).WorkflowStartTime)
	if schedule.Overlap && waited > max(schedules.CatchUp(schedule), time.Minute) {
		return restore.ErrUnavailable.Errorf("",
			"skipped, because no worker ran for %s; backfill it if it is still wanted",
			human.Span(waited.Round(time.Second)))
	}
	return nil
}

// dropUncheckableCap removes the default cap from a request with Yes set, if its prices are unknown.
func dropUncheckableCap(ctx workflow.Context, request *restore.Request) error {
	var plan restore.Plan
	ctx = workflow.WithActivityOptions(ctx, activityOptions("check that the prices are known", 0))
	err := workflow.ExecuteActivity(ctx, contract.QuoteActivity, *request).Get(ctx, &plan)
	if temporalerr.Decode(err) != nil {
		// The restore fails for the same reason, and reports that to the ledger and the webhooks.
		return nil
	}
	if err == nil && plan.Chosen.Cost == nil {
		request.MaxCost = nil
	}
	return err
}
