package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// planPatience is how long a hand-over waits to see whether the service takes the request.
const planPatience = 3 * time.Second

var errNoService = errors.New(`no service is running for this data directory; start "thaw serve", or set TEMPORAL_ADDRESS`)

// checkPortable refuses what only the caller has.
func (o *order) checkPortable() error {
	switch {
	case isPiped(o.request.FilesFrom):
		return errors.New("the service can't read this command's standard input or pipes; save the list in a bucket, or in a directory that the service allows")
	case o.settings.Endpoint != "" || o.settings.Region != "" || o.settings.Profile != "":
		return errors.New("the service uses its own endpoints and credentials, so --endpoint-url, --region and --profile can't be handed over; describe a remote in its thaw.toml")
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
	a.say("The service has the restore. To see how it stands: %s", a.commandLine("status", handle.ID()))
	if status.State == restore.NeedsApproval {
		a.say("%s. %s", sentence(status.Message), a.howToApprove(status))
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
		return service, errNoService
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
			// A foreground command hosts the engine, and serves only itself.
			service.Close()
			return service, errNoService
		}
		time.Sleep(pollEvery)
	}
}

// handOver starts the restore, unless the same command's is still running. Its id carries the
// fingerprint, since the service's ledger may be out of reach.
func (a *app) handOver(ctx context.Context, service temporal, o *order) (*starter.Handle, error) {
	request, client := o.request, starter.New(service.Client, starter.WithTaskQueue(o.queue))
	// A list that only the workers can read has no digest here.
	digest, _ := a.digestList(ctx, &request, nil)
	id := contract.NewID(request)
	stem := id[:len(id)-idSuffixLength] + fingerprint(request, o.queue, digest)[:idSuffixLength] + "-"
	running, err := service.ListWorkflow(ctx, &workflowservice.ListWorkflowExecutionsRequest{
		Query: fmt.Sprintf("WorkflowType = '%s' AND ExecutionStatus = 'Running' AND WorkflowId STARTS_WITH '%s'", restore.Workflow, stem),
	})
	if err != nil || len(running.GetExecutions()) == 0 {
		request.ID = stem + uuid.NewString()[:idSuffixLength]
		return client.Start(ctx, request)
	}
	handle := client.Handle(running.GetExecutions()[0].GetExecution().GetWorkflowId())
	a.say("%s, which the same command started, is still running.", handle.ID())
	if request.Yes || request.MaxCost != nil {
		if _, err := handle.Approve(ctx, restore.Approval{MaxCost: request.MaxCost}); !errors.Is(err, restore.ErrNotFound) {
			return handle, err
		}
	}
	return handle, nil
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
