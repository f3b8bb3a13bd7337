package starter

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.temporal.io/api/common/v1"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/temporal"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
)

// ScheduleHandle monitors and controls one schedule. Its methods give restore.ErrNotFound if there is
// none of that name, and leave the schedules of other apps in the namespace alone.
type ScheduleHandle struct {
	client *Client
	name   string
}

// Schedule returns the handle of a schedule that was created earlier, by anyone.
func (c *Client) Schedule(name string) *ScheduleHandle { return &ScheduleHandle{client: c, name: name} }

// CreateSchedule creates a schedule. Creating the same one again changes nothing; another with that
// name fails with restore.ErrIDInUse.
func (c *Client) CreateSchedule(ctx context.Context, schedule restore.Schedule) (*ScheduleHandle, error) {
	if err := cmp.Or(schedules.Validate(schedule, time.Now()), requests.CheckText(schedule.Request)); err != nil {
		return nil, err
	}
	h := c.Schedule(schedule.Name)
	_, err := c.temporal.ScheduleClient().Create(ctx, c.scheduleOptions(schedule))
	if refused, ok := errors.AsType[*serviceerror.InvalidArgument](err); ok && schedule.Cron != "" {
		return nil, restore.ErrInvalidRequest.Errorf("cron",
			`%s; write minute, hour, day, month and weekday, as in "0 2 1 * *"`, refused.Message)
	}
	if err != nil && !errors.Is(err, temporal.ErrScheduleAlreadyRunning) {
		return nil, contextError(ctx, err)
	}
	existed := err != nil
	stored, err := h.describe(ctx)
	foreign := errors.Is(err, restore.ErrNotFound)
	differs := err == nil && (stored.queue != c.queue || !same(stored.schedule, schedule))
	switch {
	case existed && (foreign || differs):
		return nil, restore.ErrIDInUse.Errorf("name",
			"another schedule is named %q; delete it first, or choose another name", schedule.Name)
	case err != nil:
		return nil, err
	case !existed && len(stored.Info.NextActionTimes) == 0:
		return nil, cmp.Or(h.Delete(ctx),
			restore.ErrInvalidRequest.Errorf("cron", "%q is never due; check its day, month and year", schedule.Cron))
	}
	c.awaitListed(ctx, schedule.Name)
	return h, nil
}

func (c *Client) scheduleOptions(schedule restore.Schedule) client.ScheduleOptions {
	options := client.ScheduleOptions{
		ID:   schedule.Name,
		Spec: client.ScheduleSpec{TimeZoneName: schedule.TimeZone},
		Action: &client.ScheduleWorkflowAction{
			// Temporal adds the scheduled time.
			ID:       schedule.Name + "/run",
			Workflow: schedules.Workflow, Args: []any{schedule}, TaskQueue: c.queue,
			StaticSummary: describe.Summary(schedule.Request),
		},
		Overlap:       overlapPolicy(schedule, enums.SCHEDULE_OVERLAP_POLICY_SKIP),
		CatchupWindow: schedules.CatchUp(schedule),
	}
	if schedule.Cron != "" {
		options.Spec.CronExpressions = []string{schedule.Cron}
	} else {
		options.Spec.Intervals = []client.ScheduleIntervalSpec{{Every: time.Duration(schedule.Every)}}
	}
	return options
}

func overlapPolicy(schedule restore.Schedule, otherwise enums.ScheduleOverlapPolicy) enums.ScheduleOverlapPolicy {
	if schedule.Overlap {
		return enums.SCHEDULE_OVERLAP_POLICY_ALLOW_ALL
	}
	return otherwise
}

// storedSchedule is a Temporal Schedule that runs restores.
type storedSchedule struct {
	*client.ScheduleDescription
	handle   client.ScheduleHandle
	schedule restore.Schedule
	queue    string
}

func (h *ScheduleHandle) describe(ctx context.Context) (stored storedSchedule, err error) {
	if h.name == "" {
		return stored, h.notFound()
	}
	stored.handle = h.client.temporal.ScheduleClient().GetHandle(ctx, h.name)
	if stored.ScheduleDescription, err = stored.handle.Describe(ctx); err != nil {
		return stored, h.toRestoreError(ctx, err)
	}
	action, _ := stored.Schedule.Action.(*client.ScheduleWorkflowAction)
	if action == nil || action.Workflow != schedules.Workflow || len(action.Args) != 1 {
		return stored, h.notFound()
	}
	input, _ := action.Args[0].(*common.Payload)
	err = converter.GetDefaultDataConverter().FromPayload(input, &stored.schedule)
	stored.queue = action.TaskQueue
	return stored, err
}

func (h *ScheduleHandle) notFound() error {
	return restore.ErrNotFound.Errorf("", `no schedule of restores is named %q; "thaw schedule list" shows them`,
		h.name)
}

func (h *ScheduleHandle) toRestoreError(ctx context.Context, err error) error {
	if _, missing := errors.AsType[*serviceerror.NotFound](err); missing {
		return h.notFound()
	}
	if err != nil {
		return contextError(ctx, err)
	}
	return nil
}

func (h *ScheduleHandle) change(ctx context.Context, change func(storedSchedule) error) error {
	stored, err := h.describe(ctx)
	if err != nil {
		return err
	}
	return h.toRestoreError(ctx, change(stored))
}

// Pause starts no more scheduled runs until Unpause. A run that has started continues, as does a backfill.
func (h *ScheduleHandle) Pause(ctx context.Context) error {
	return h.change(ctx, func(s storedSchedule) error {
		return s.handle.Pause(ctx, client.SchedulePauseOptions{Note: "Paused with thaw"})
	})
}

// Unpause ends a pause. The runs that were due during it stay skipped.
func (h *ScheduleHandle) Unpause(ctx context.Context) error {
	return h.change(ctx, func(s storedSchedule) error {
		return s.handle.Unpause(ctx, client.ScheduleUnpauseOptions{Note: "Unpaused with thaw"})
	})
}

// Trigger adds a run that is scheduled for now, even during a pause. Unless runs may overlap, it
// waits for the one that is running.
func (h *ScheduleHandle) Trigger(ctx context.Context) error {
	return h.change(ctx, func(s storedSchedule) error {
		overlap := overlapPolicy(s.schedule, enums.SCHEDULE_OVERLAP_POLICY_BUFFER_ALL)
		return s.handle.Trigger(ctx, client.ScheduleTriggerOptions{Overlap: overlap})
	})
}

// Backfill adds the runs of a past period, both ends included, each with its own dates and cap.
// They run one at a time, from the oldest.
func (h *ScheduleHandle) Backfill(ctx context.Context, from, to time.Time) error {
	switch {
	case from.IsZero() || from.After(to):
		return restore.ErrInvalidRequest.Errorf("from", "must be a time before the end of the period")
	case to.After(time.Now()):
		return restore.ErrInvalidRequest.Errorf("to", "is in the future; a backfill covers past runs only")
	}
	return h.change(ctx, func(s storedSchedule) error {
		period := client.ScheduleBackfill{Start: from, End: to, Overlap: enums.SCHEDULE_OVERLAP_POLICY_BUFFER_ALL}
		return s.handle.Backfill(ctx, client.ScheduleBackfillOptions{Backfill: []client.ScheduleBackfill{period}})
	})
}

// Delete deletes the schedule, with the runs that have yet to start. A run that has started continues.
func (h *ScheduleHandle) Delete(ctx context.Context) error {
	return h.change(ctx, func(s storedSchedule) error { return s.handle.Delete(ctx) })
}
