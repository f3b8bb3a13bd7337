package worker

import (
	"context"
	"errors"
	"log/slog"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"
)

// logInterceptor sends what restores say, and the faults of their steps, to the worker's log. The SDK
// would mix them with its own chatter.
type logInterceptor struct {
	interceptor.WorkerInterceptorBase
	logger *slog.Logger
}

func (n *logInterceptor) InterceptWorkflow(_ workflow.Context, next interceptor.WorkflowInboundInterceptor) interceptor.WorkflowInboundInterceptor {
	return &workflowInterceptor{interceptor.WorkflowInboundInterceptorBase{Next: next}, n.logger}
}

func (n *logInterceptor) InterceptActivity(_ context.Context, next interceptor.ActivityInboundInterceptor) interceptor.ActivityInboundInterceptor {
	return &activityInterceptor{interceptor.ActivityInboundInterceptorBase{Next: next}, n.logger}
}

type workflowInterceptor struct {
	interceptor.WorkflowInboundInterceptorBase
	logger *slog.Logger
}

func (w *workflowInterceptor) Init(next interceptor.WorkflowOutboundInterceptor) error {
	return w.Next.Init(&workflowLog{interceptor.WorkflowOutboundInterceptorBase{Next: next}, w.logger})
}

type workflowLog struct {
	interceptor.WorkflowOutboundInterceptorBase
	logger *slog.Logger
}

func (w *workflowLog) GetLogger(ctx workflow.Context) log.Logger {
	if workflow.IsReplaying(ctx) {
		return slog.New(slog.DiscardHandler)
	}
	return w.logger.With("restore", workflow.GetInfo(ctx).WorkflowExecution.ID)
}

type activityInterceptor struct {
	interceptor.ActivityInboundInterceptorBase
	logger *slog.Logger
}

// ExecuteActivity logs the faults that are retried, since no change of state tells of them.
func (a *activityInterceptor) ExecuteActivity(ctx context.Context, in *interceptor.ExecuteActivityInput) (any, error) {
	result, err := a.Next.ExecuteActivity(ctx, in)
	typed, isTyped := errors.AsType[*temporal.ApplicationError](err)
	if err == nil || ctx.Err() != nil || errors.Is(err, context.Canceled) || isTyped && typed.NonRetryable() {
		return result, err
	}
	// Attempts 1, 2, 4, 8 and so on: a fault that lasts must not flood the log.
	if info := activity.GetInfo(ctx); info.Attempt&(info.Attempt-1) == 0 {
		a.logger.Warn("a step failed, and is tried again",
			"workflow", info.WorkflowExecution.ID, "step", info.ActivityType.Name, "attempt", info.Attempt, "error", err.Error())
	}
	return result, err
}
