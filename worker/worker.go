// Package worker turns a configuration into a running Temporal worker. It serves thaw's own
// commands; apps use the starter package.
package worker

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/google/uuid"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/interceptor"
	sdkworker "go.temporal.io/sdk/worker"

	"github.com/thaw-restore/thaw/activities"
	"github.com/thaw-restore/thaw/internal/config"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/internal/webhook"
	"github.com/thaw-restore/thaw/workflows"
)

// stopTimeout lets the restore requests under way get their answers, and be recorded.
const stopTimeout = 10 * time.Second

// Options describe a worker.
type Options struct {
	Client client.Client
	// Namespace is the client's, for messages; "default" if empty.
	Namespace string
	Config    *config.File
	// Steps has the ledger, the access to remotes, and the task queue.
	Steps *steps.Runner
	// Searchable says that the cluster is known to have the search attributes. Otherwise it is asked.
	Searchable bool
	// ManyMachines says that the queue may have workers elsewhere, which must share its directories.
	ManyMachines bool
	Logger       *slog.Logger
}

// Worker is a running worker.
type Worker struct {
	options    Options
	id         string
	temporal   sdkworker.Worker
	stop       context.CancelFunc
	background sync.WaitGroup
	failed     chan error
}

// Start starts polling for work.
func Start(ctx context.Context, options Options) (*Worker, error) {
	w := &Worker{options: options, id: uuid.NewString(), failed: make(chan error, 1)}
	if options.ManyMachines {
		if err := w.checkStorage(ctx); err != nil {
			return nil, err
		}
	}
	webhooks, err := webhook.New(options.Config.Webhooks, options.Steps.Ledger)
	if err != nil {
		return nil, err
	}
	w.temporal = sdkworker.New(options.Client, options.Steps.Queue, sdkworker.Options{
		WorkerStopTimeout: stopTimeout,
		Interceptors:      []interceptor.WorkerInterceptor{&logInterceptor{logger: options.Logger}},
		// The SDK calls it once at most.
		OnFatalError: func(err error) { w.failed <- err },
		// A dead worker's workflows move to another soon.
		StickyScheduleToStartTimeout: 2 * time.Second,
		// The SDK also gives a heartbeat only this long to be stored, and else cancels its activity.
		// A delivery that fills the disk's queue can hold the engine up for seconds.
		MaxHeartbeatThrottleInterval: 5 * time.Second,
		// A busy machine must not be taken for a workflow that is stuck.
		DeadlockDetectionTimeout:         8 * time.Second,
		MaxConcurrentActivityTaskPollers: 4,
		MaxConcurrentWorkflowTaskPollers: 4,
	})
	workflows.Register(w.temporal)
	activities.Register(w.temporal, activities.Environment{
		Steps: options.Steps, Searchable: options.Searchable || w.hasSearchAttributes(ctx),
		Webhooks: webhooks.Names(), Notify: webhooks.Send,
	})
	if err := options.Steps.Ledger.Heartbeat(ctx, w.id, options.Steps.Queue); err != nil {
		return nil, err
	}
	if err := w.temporal.Start(); err != nil {
		return nil, err
	}
	ctx, w.stop = context.WithCancel(context.WithoutCancel(ctx))
	w.every(ctx, ledger.HeartbeatInterval, "record that the worker is alive", func(ctx context.Context) error {
		return options.Steps.Ledger.Heartbeat(ctx, w.id, options.Steps.Queue)
	})
	if options.Steps.Only == "" {
		terminated := &reconciler{temporal: options.Client, steps: options.Steps}
		w.every(ctx, reconcileEvery, "check for terminated restores", terminated.sweep)
	}
	return w, nil
}

func (w *Worker) every(ctx context.Context, interval time.Duration, what string, task func(context.Context) error) {
	w.background.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(interval):
			}
			if err := task(ctx); err != nil && ctx.Err() == nil {
				w.options.Logger.Warn("could not "+what, "error", err)
			}
		}
	})
}

// Failed delivers an error that has stopped the worker from polling, such as a namespace that is gone.
func (w *Worker) Failed() <-chan error { return w.failed }

// Stop lets the running steps record their results, and removes the worker from the ledger.
func (w *Worker) Stop() {
	w.temporal.Stop()
	w.stop()
	w.background.Wait()
	if err := w.options.Steps.Ledger.RemoveWorker(context.Background(), w.id); err != nil {
		w.options.Logger.Warn("could not record that the worker has left", "error", err)
	}
}
