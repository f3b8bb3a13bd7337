package workflows

import (
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/thaw-restore/thaw/internal/contract"
)

// longestActivity only backs up the heartbeat, which is what finds a dead worker.
const longestActivity = 30 * 24 * time.Hour

// activityOptions retry for ever: what can't succeed comes back as a typed error or in an outlook.
func activityOptions(summary string, parts int) workflow.ActivityOptions {
	return workflow.ActivityOptions{
		Summary:             summary,
		StartToCloseTimeout: longestActivity,
		HeartbeatTimeout:    contract.HeartbeatTimeout(parts),
		WaitForCancellation: true,
		RetryPolicy:         &temporal.RetryPolicy{InitialInterval: 200 * time.Millisecond, MaximumInterval: 5 * time.Second},
	}
}

// awaitFor waits until a condition holds, for a limited time, on a timer with a name. It reports
// whether the condition was met.
func awaitFor(ctx workflow.Context, limit time.Duration, why string, condition func() bool) (bool, error) {
	if condition() {
		return true, nil
	}
	timing, cancel := workflow.WithCancel(ctx)
	defer cancel()
	timer := workflow.NewTimerWithOptions(timing, limit, workflow.TimerOptions{Summary: why})
	err := workflow.Await(ctx, func() bool { return timer.IsReady() || condition() })
	return condition(), err
}
