// Package activities runs a restore's steps as Temporal activities, with heartbeats and typed failures.
// Each activity is idempotent, because its step starts from the ledger.
package activities

import (
	"context"

	"go.temporal.io/sdk/activity"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/internal/temporalerr"
	"github.com/thaw-restore/thaw/restore"
)

// Environment is what the activities work with. The worker package fills it in.
type Environment struct {
	Steps *steps.Runner
	// Searchable says that the cluster has thaw's search attributes.
	Searchable bool
	// Webhooks names the endpoints that Notify can send to.
	Webhooks []string
	Notify   func(context.Context, contract.Event) error
}

// Registry is what a worker and a test environment have in common.
type Registry interface {
	RegisterActivityWithOptions(activity any, options activity.RegisterOptions)
}

// Register adds every activity to a worker.
func Register(registry Registry, env Environment) {
	register(registry, contract.PlanActivity, limitStalls(env.plan))
	register(registry, contract.QuoteActivity, limitStalls(env.Steps.Quote))
	for _, step := range append(contract.ObjectSteps(), contract.Review) {
		run := func(ctx context.Context, part contract.PartRef) (contract.NextSteps, error) {
			return env.Steps.Run(ctx, step, part)
		}
		register(registry, string(step), run)
	}
	register(registry, contract.DecisionActivity, env.Steps.RecordDecision)
	register(registry, contract.CloseActivity, env.close)
	registry.RegisterActivityWithOptions(env.notify, activity.RegisterOptions{Name: contract.NotifyActivity})
}

func register[In, Out any](registry Registry, name string, step func(context.Context, In) (Out, error)) {
	registry.RegisterActivityWithOptions(func(ctx context.Context, input In) (Out, error) {
		output, err := withHeartbeat(ctx, lifecycle.StallLimit, func(ctx context.Context) (Out, error) {
			return step(ctx, input)
		})
		return output, temporalerr.Encode(err)
	}, activity.RegisterOptions{Name: name})
}

// limitStalls fails planning that keeps stalling, because each attempt lists the bucket again.
func limitStalls[In, Out any](plan func(context.Context, In) (Out, error)) func(context.Context, In) (Out, error) {
	return func(ctx context.Context, input In) (output Out, err error) {
		if stalls := lastHeartbeat(ctx).Stalls; stalls >= lifecycle.PlanAttempts {
			return output, restore.ErrUnavailable.Errorf("", "planning stopped making progress %d times; "+
				"nothing was requested, so check that the list and the destination can be read, and run it again",
				stalls)
		}
		return plan(ctx, input)
	}
}

func (env Environment) plan(ctx context.Context, input contract.PlanInput) (contract.PlanResult, error) {
	planned, err := env.Steps.Plan(ctx, input)
	planned.Searchable, planned.Webhooks = env.Searchable, env.Webhooks
	return planned, err
}

func (env Environment) close(ctx context.Context, input contract.CloseInput) (contract.CloseResult, error) {
	closed, err := env.Steps.Close(ctx, input)
	closed.Webhooks = env.Webhooks
	return closed, err
}

func (env Environment) notify(ctx context.Context, event contract.Event) error {
	if env.Notify == nil {
		return temporalerr.Encode(restore.ErrNotAllowed.Errorf("",
			"this worker has no webhook %q", event.Endpoint))
	}
	return temporalerr.Encode(env.Notify(ctx, event))
}
