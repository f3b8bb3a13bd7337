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

// logInterceptor sends the workflows' log lines and the activities' errors to the worker's log. The SDK
// would mix them with its own messages.
type logInterceptor struct {
	interceptor.WorkerInterceptorBase
	logger *slog.Logger
}

func (l *logInterceptor) InterceptWorkflow(
	_ workflow.Context, next interceptor.WorkflowInboundInterceptor,
) interceptor.WorkflowInboundInterceptor {
	return &workflowInterceptor{interceptor.WorkflowInboundInterceptorBase{Next: next}, l.logger}
}

func (l *logInterceptor) InterceptActivity(
	_ context.Context, next interceptor.ActivityInboundInterceptor,
) interceptor.ActivityInboundInterceptor {
	return &activityInterceptor{interceptor.ActivityInboundInterceptorBase{Next: next}, l.logger}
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

// ExecuteActivity logs the errors that are retried, since they cause no change of state that is logged.
func (a *activityInterceptor) ExecuteActivity(ctx context.Context, in *interceptor.ExecuteActivityInput) (any, error) {
	result, err := a.Next.ExecuteActivity(ctx, in)
	typed, isTyped := errors.AsType[*temporal.ApplicationError](err)
	if err == nil || ctx.Err() != nil || errors.Is(err, context.Canceled) || isTyped && typed.NonRetryable() {
		return result, err
	}
	// Attempts 1, 2, 4, 8 and so on: a persistent error must not flood the log.
	if info := activity.GetInfo(ctx); info.Attempt&(info.Attempt-1) == 0 {
		a.logger.Warn("a step failed, and is tried again",
			"workflow", info.WorkflowExecution.ID, "step", info.ActivityType.Name, "attempt", info.Attempt,
			"error", err.Error())
	}
	return result, err
}
