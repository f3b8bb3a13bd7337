package workflows

import (
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
)

// activityTimeout is only a backstop. The heartbeat timeout is what detects a dead worker.
const activityTimeout = 30 * 24 * time.Hour

// activityOptions sets no limit on attempts, because a step reports a permanent failure as a
// non-retryable error or in its result.
func activityOptions(summary string, parts int) workflow.ActivityOptions {
	return workflow.ActivityOptions{
		Summary:             summary,
		StartToCloseTimeout: activityTimeout,
		HeartbeatTimeout:    contract.HeartbeatTimeout(parts),
		WaitForCancellation: true,
		RetryPolicy: &temporal.RetryPolicy{
			InitialInterval: 200 * time.Millisecond, MaximumInterval: 5 * time.Second,
		},
	}
}

// awaitFor waits until a condition holds, for a limited time, on a timer with a name. It reports
// whether the condition was met.
func awaitFor(ctx workflow.Context, limit time.Duration, summary string, condition func() bool) (bool, error) {
	if condition() {
		return true, nil
	}
	timerCtx, cancel := workflow.WithCancel(ctx)
	defer cancel()
	timer := workflow.NewTimerWithOptions(timerCtx, limit, workflow.TimerOptions{Summary: summary})
	err := workflow.Await(ctx, func() bool { return timer.IsReady() || condition() })
	return condition(), err
}
