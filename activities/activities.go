// Package activities puts a restore's steps under Temporal: names, heartbeats and typed failures.
// Each activity is idempotent, because its step starts from the ledger.
package activities

import (
	"context"

	"go.temporal.io/sdk/activity"

	"github.com/thaw-restore/thaw/internal/contract"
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
	register(registry, contract.PlanActivity, env.plan)
	register(registry, contract.QuoteActivity, env.Steps.Quote)
	for _, step := range []contract.Step{contract.Request, contract.Verify, contract.Deliver, contract.Renew, contract.Review} {
		register(registry, string(step), func(ctx context.Context, part contract.PartRef) (contract.NextSteps, error) {
			return env.Steps.Run(ctx, step, part)
		})
	}
	register(registry, contract.DecisionActivity, env.Steps.RecordDecision)
	register(registry, contract.CloseActivity, env.settle)
	registry.RegisterActivityWithOptions(env.notify, activity.RegisterOptions{Name: contract.NotifyActivity})
}

func register[In, Out any](registry Registry, name string, step func(context.Context, In) (Out, error)) {
	registry.RegisterActivityWithOptions(func(ctx context.Context, input In) (Out, error) {
		ctx, stop := heartbeat(ctx)
		defer stop()
		output, err := step(ctx, input)
		return output, temporalerr.Encode(err)
	}, activity.RegisterOptions{Name: name})
}

func (env Environment) plan(ctx context.Context, input contract.PlanInput) (contract.PlanResult, error) {
	planned, err := env.Steps.Plan(ctx, input)
	planned.Searchable, planned.Webhooks = env.Searchable, env.Webhooks
	return planned, err
}

func (env Environment) settle(ctx context.Context, ending contract.CloseInput) (contract.CloseResult, error) {
	settled, err := env.Steps.Close(ctx, ending)
	settled.Webhooks = env.Webhooks
	return settled, err
}

func (env Environment) notify(ctx context.Context, event contract.Event) error {
	if env.Notify == nil {
		return temporalerr.Encode(restore.ErrNotAllowed.Errorf("", "this worker has no webhook %q", event.Endpoint))
	}
	return temporalerr.Encode(env.Notify(ctx, event))
}
