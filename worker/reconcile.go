package worker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

const (
	reconcileEvery = 5 * time.Second
	// visibilityLag is how late Temporal's listings may show that a workflow has closed.
	visibilityLag = time.Minute
)

// Reconcile closes a restore in the ledger if its workflow has ended without doing so, as a
// terminated one does. It reports whether the workflow has ended.
func Reconcile(
	ctx context.Context, temporal client.Client, runner *steps.Runner, entry *ledger.Restore,
) (ended bool, err error) {
	described, err := temporal.DescribeWorkflowExecution(ctx, entry.Workflow, "")
	if _, unknown := errors.AsType[*serviceerror.NotFound](err); unknown {
		// It is yet to be started, or it runs on another cluster. It must stay open in both cases.
		return false, nil
	}
	if err != nil || described.GetWorkflowExecutionInfo().GetStatus() == enums.WORKFLOW_EXECUTION_STATUS_RUNNING {
		return false, err
	}
	return true, closeCancelled(ctx, runner, entry)
}

func closeCancelled(ctx context.Context, runner *steps.Runner, entry *ledger.Restore) error {
	run := contract.Run{Workflow: entry.Workflow, ID: entry.Run}
	_, err := runner.Close(ctx, contract.CloseInput{Run: run, Cancelled: true})
	return err
}

// reconciler finds the queue's terminated restores with one listing, however many are running.
type reconciler struct {
	temporal client.Client
	steps    *steps.Runner
	since    time.Time
}

func (r *reconciler) sweep(ctx context.Context) error {
	began := time.Now()
	// Without an upper bound on the time, a SQL store reads the row of every running restore.
	query := fmt.Sprintf(
		"WorkflowType = '%s' AND ExecutionStatus IN ('Terminated', 'TimedOut') AND CloseTime < '%s'",
		restore.Workflow, began.AddDate(1, 0, 0).UTC().Format(time.RFC3339))
	if !r.since.IsZero() {
		query += fmt.Sprintf(" AND CloseTime > '%s'", r.since.Add(-visibilityLag).UTC().Format(time.RFC3339))
	}
	for request := (&workflowservice.ListWorkflowExecutionsRequest{Query: query}); ; {
		page, err := r.temporal.ListWorkflow(ctx, request)
		if err != nil {
			return err
		}
		for _, execution := range page.GetExecutions() {
			if err := r.close(ctx, execution.GetExecution().GetWorkflowId()); err != nil {
				return err
			}
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			r.since = began
			return nil
		}
	}
}

func (r *reconciler) close(ctx context.Context, workflow string) error {
	entries, err := r.steps.Ledger.Unfinished(ctx, workflow)
	for i, entry := range entries {
		switch {
		case err != nil || entry.Queue != r.steps.Queue:
		case i > 0:
			// A newer restore has the same workflow id, so this one's workflow is over.
			err = closeCancelled(ctx, r.steps, entry)
		default:
			_, err = Reconcile(ctx, r.temporal, r.steps, entry)
		}
	}
	return err
}
