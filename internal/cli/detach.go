package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.temporal.io/api/enums/v1"

	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// planPatience is how long a hand-over waits to see whether the service takes the request.
const planPatience = 3 * time.Second

func noServiceOn(queue string) error {
	if queue != restore.TaskQueue {
		return fmt.Errorf(`no worker is listening on the queue %q; check its name, or start "thaw worker" with that --task-queue`, queue)
	}
	return errors.New(`no service is running for this data directory; start "thaw serve", or set TEMPORAL_ADDRESS`)
}

// checkPortable refuses what only the caller has.
func (o *order) checkPortable() error {
	switch {
	case isPiped(o.request.FilesFrom):
		return errors.New("the service can't read this command's standard input or pipes; save the list in a bucket, or in a directory that the service allows")
	case o.settings.Endpoint != "" || o.settings.Region != "" || o.settings.Profile != "":
		return errors.New("the service uses its own endpoints and credentials, so --endpoint-url, --region and --profile can't be handed over; describe a remote in its thaw.toml")
	case strings.TrimSpace(o.queue) == "":
		return errors.New("--task-queue can't be empty")
	}
	return nil
}

// detach hands a restore to the service.
func (a *app) detach(ctx context.Context, o *order) error {
	if err := o.checkPortable(); err != nil {
		return err
	}
	if err := checkOffline(o.request); err != nil {
		return err
	}
	service, err := a.connectToService(ctx, o.queue)
	if err != nil {
		return err
	}
	defer service.Close()
	handle, err := a.handOver(ctx, service, o)
	if err != nil {
		return err
	}
	status := awaitPlan(ctx, handle)
	if status.State == restore.Failed {
		_, err := handle.Wait(ctx)
		return err
	}
	a.say("The service has the restore. To see its status: %s", a.commandLine("status", handle.ID()))
	if status.State == restore.NeedsApproval {
		a.say("%s. %s", sentence(status.Message), a.howToApprove(status, status.ExpiresAt))
	}
	if o.json {
		return printJSON(a.stdout, status)
	}
	a.print("%s", handle.ID())
	return nil
}

func (a *app) connectToService(ctx context.Context, queue string) (temporal, error) {
	service, err := a.connect(ctx, engine.Join, engine.Options{})
	if errors.Is(err, engine.ErrNotRunning) {
		return service, noServiceOn(queue)
	}
	if err != nil {
		return service, err
	}
	for waited := time.Duration(0); ; waited += pollEvery {
		described, err := service.DescribeTaskQueue(ctx, queue, enums.TASK_QUEUE_TYPE_WORKFLOW)
		switch {
		case err != nil || len(described.GetPollers()) > 0:
			return service, nil
		case service.engine == nil:
			a.say("No worker is listening on the queue %q, so the restore waits until one is.", queue)
			return service, nil
		case waited > planPatience:
			// The engine's host is a foreground command, which serves only itself, or serves another queue.
			service.Close()
			return service, noServiceOn(queue)
		}
		time.Sleep(pollEvery)
	}
}

// awaitPlan returns the status once the plan is made or refused, or else that it is being made.
func awaitPlan(ctx context.Context, handle *starter.Handle) restore.Status {
	ctx, cancel := context.WithTimeout(ctx, planPatience)
	defer cancel()
	for ctx.Err() == nil {
		if status, err := handle.Status(ctx); err == nil && status.State != restore.Planning {
			return status
		}
		time.Sleep(pollEvery / 3)
	}
	return restore.Status{ID: handle.ID(), State: restore.Planning}
}
