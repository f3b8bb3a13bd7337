package workflows

import (
	"fmt"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// webhookLife is how long an endpoint is retried.
	webhookLife = 24 * time.Hour
	// webhookGrace is how long an ending restore waits for its webhooks, since a foreground
	// command's worker leaves with it.
	webhookGrace = 3 * time.Second
	// mostEvents bounds the history of a restore that keeps changing its mind.
	mostEvents = 50
)

// notices is what a restore remembers of its webhooks.
type notices struct {
	sent             int
	ready, overdue   bool
	unstarted, under int
}

func (r *restoreState) notifyChange(ctx workflow.Context, before restore.Status) {
	status := r.status()
	if r.needsApproval() && before.State != restore.NeedsApproval && r.notices.sent < mostEvents {
		r.notify(ctx, contract.EventApprovalNeeded)
	}
	if status.Overdue && !r.notices.overdue {
		r.notices.overdue = true
		r.notify(ctx, contract.EventOverdue)
	}
	readable := status.Objects.Failed < status.Objects.Total && status.State != restore.Cancelled && status.State != restore.Failed
	if allReady(r.latest) && readable && !r.needsApproval() && !r.notices.ready {
		r.notices.ready = true
		r.notify(ctx, contract.EventReady)
	}
}

func (r *restoreState) notifyEnd(ctx workflow.Context) {
	r.notify(ctx, contract.EventFinished)
	r.notify(ctx, contract.EventFees)
	_ = workflow.Await(ctx, func() bool { return r.notices.unstarted == 0 })
	_, _ = awaitFor(ctx, webhookGrace, "let the webhooks go out", func() bool { return r.notices.under == 0 })
}

// notify sends an event to each endpoint from a workflow of its own, which may outlive the restore.
func (r *restoreState) notify(ctx workflow.Context, kind contract.EventType) {
	r.notices.sent++
	for _, endpoint := range r.planned.Webhooks {
		event := contract.Event{Run: r.run, Endpoint: endpoint, Type: kind, Sequence: r.notices.sent, Time: workflow.Now(ctx), Status: r.status()}
		child := workflow.ExecuteChildWorkflow(workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
			WorkflowID:               fmt.Sprintf("%s/webhook-%d-%s", r.status().ID, event.Sequence, endpoint),
			StaticSummary:            string(kind),
			ParentClosePolicy:        enums.PARENT_CLOSE_POLICY_ABANDON,
			WorkflowExecutionTimeout: webhookLife + time.Hour,
		}), webhookWorkflow, event)
		r.notices.unstarted++
		r.notices.under++
		workflow.Go(ctx, func(ctx workflow.Context) {
			// A dead endpoint never fails a restore.
			_ = child.GetChildWorkflowExecution().Get(ctx, nil)
			r.notices.unstarted--
			_ = child.Get(ctx, nil)
			r.notices.under--
		})
	}
}

// sendWebhook is the Webhook workflow.
func sendWebhook(ctx workflow.Context, event contract.Event) error {
	ctx = workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		Summary:                "send " + string(event.Type),
		StartToCloseTimeout:    30 * time.Second,
		ScheduleToCloseTimeout: webhookLife,
		RetryPolicy:            &temporal.RetryPolicy{InitialInterval: 500 * time.Millisecond, BackoffCoefficient: 3, MaximumInterval: time.Hour},
	})
	return workflow.ExecuteActivity(ctx, contract.NotifyActivity, event).Get(ctx, nil)
}
