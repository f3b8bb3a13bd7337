package cli

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"github.com/spf13/cobra"
	"go.temporal.io/api/enums/v1"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/render"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func (a *app) scheduleCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "schedule",
		Short: "Run restores on a schedule",
		Long:  `Run restores on a schedule. "thaw serve", or the workers of a cluster, execute the runs.`,
		Example: `  thaw schedule create logs --cron '0 2 1 * *' -- \
    get 's3://archive/logs/{YYYY/MM -1mo}/' '/srv/logs/{YYYY-MM -1mo}'
  thaw schedule list`,
	}
	cmd.AddCommand(a.scheduleCreateCommand(), a.scheduleListCommand(), a.scheduleBackfillCommand(),
		a.scheduleAction("pause", "Start no more runs; one that has started continues", a.pauseSchedule),
		a.scheduleAction("unpause", "End a pause; the runs that were due during it stay skipped", a.unpauseSchedule),
		a.scheduleAction("trigger", "Start a run now, with today's dates", a.triggerSchedule),
		a.scheduleAction("delete", "Delete a schedule; a run that has started continues", a.deleteSchedule))
	return cmd
}

// openSchedule is a schedule, its status when the command began, and the connection to it.
type openSchedule struct {
	restore.ScheduleStatus
	handle  *starter.ScheduleHandle
	service temporal
}

// withSchedules hosts the engine for the duration of a command if no service does.
func (a *app) withSchedules(ctx context.Context, use func(temporal) error) error {
	service, err := a.connect(ctx, engine.Open, engine.Options{})
	if err != nil {
		return err
	}
	defer service.Close()
	return use(service)
}

func (a *app) scheduleAction(verb, short string, act func(context.Context, openSchedule) error) *cobra.Command {
	return &cobra.Command{
		Use: verb + " NAME", Short: short, Args: arguments(1, 1),
		Example: fmt.Sprintf("  thaw schedule %s logs", verb),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withSchedules(cmd.Context(), func(service temporal) error {
				handle := starter.New(service.Client).Schedule(args[0])
				status, err := handle.Status(cmd.Context())
				if err != nil {
					return err
				}
				return act(cmd.Context(), openSchedule{status, handle, service})
			})
		},
	}
}

func (a *app) pauseSchedule(ctx context.Context, s openSchedule) error {
	if err := s.handle.Pause(ctx); err != nil {
		return err
	}
	a.out.Say("Paused %s. To end the pause: %s", s.Name, a.out.Command("schedule", "unpause", s.Name))
	a.sayStillRunning(s)
	return nil
}

func (a *app) unpauseSchedule(ctx context.Context, s openSchedule) error {
	if err := s.handle.Unpause(ctx); err != nil {
		return err
	}
	status, err := s.handle.Status(ctx)
	if err != nil {
		return err
	}
	a.out.Say("Unpaused %s. Next run: %s.", s.Name, render.NextRun(status))
	a.warnIfNoWorker(ctx, s.service, s.TaskQueue)
	return nil
}

func (a *app) triggerSchedule(ctx context.Context, s openSchedule) error {
	if err := s.handle.Trigger(ctx); err != nil {
		return err
	}
	s.awaitStart(ctx)
	a.out.Say("Triggered %s. To see its status: %s", s.Name, a.out.Command("schedule", "list"))
	a.explainDelay(ctx, s)
	return nil
}

// awaitStart waits until Temporal has recorded the start of a run that was just added. If this
// command stopped the engine in the middle of that, the schedule could lose track of the run.
func (s openSchedule) awaitStart(ctx context.Context) {
	if s.service.engine == nil {
		return
	}
	for limit := time.Now().Add(30 * time.Second); time.Now().Before(limit); time.Sleep(control.PollInterval) {
		now, err := s.handle.Status(ctx)
		if err != nil || len(now.Running) > 0 || !reflect.DeepEqual(now.Last, s.Last) {
			return
		}
	}
}

func (a *app) deleteSchedule(ctx context.Context, s openSchedule) error {
	if err := s.handle.Delete(ctx); err != nil {
		return err
	}
	a.out.Say("Deleted %s.", s.Name)
	a.sayStillRunning(s)
	return nil
}

func (a *app) sayStillRunning(s openSchedule) {
	for _, run := range s.Running {
		a.out.Say("%s has started, and keeps running. To stop it: %s", run.ID, a.out.Command("cancel", run.ID))
	}
}

// explainDelay says why runs that were just added may not start at once.
func (a *app) explainDelay(ctx context.Context, s openSchedule) {
	if len(s.Running) > 0 && !s.Overlap {
		a.out.Say("%s has to end first.", s.Running[0].ID)
	}
	a.warnIfNoWorker(ctx, s.service, s.TaskQueue)
}

func (a *app) warnIfNoWorker(ctx context.Context, service temporal, queue string) {
	described, err := service.DescribeTaskQueue(ctx, queue, enums.TASK_QUEUE_TYPE_WORKFLOW)
	switch {
	case err != nil || len(described.GetPollers()) > 0:
	case service.engine != nil && queue == restore.TaskQueue:
		a.out.Say("No service is running, so nothing will run until one does: %s", a.out.Command("serve"))
	default:
		a.out.Say("No worker is listening on the queue %q, so nothing will run until one does.", queue)
	}
}
