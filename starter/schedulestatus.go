package starter

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"golang.org/x/sync/errgroup"

	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// listingLag is how long a new schedule is waited for in Temporal's listing.
	listingLag = 5 * time.Second
	// workerTimeout is how long a worker has to report the status of a run.
	workerTimeout        = 15 * time.Second
	maxParallelDescribes = 8
)

// Schedules returns every schedule of restores in the namespace, by name.
func (c *Client) Schedules(ctx context.Context) ([]restore.ScheduleStatus, error) {
	names, err := c.scheduleNames(ctx)
	if err != nil {
		return nil, contextError(ctx, err)
	}
	all := make([]restore.ScheduleStatus, len(names))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxParallelDescribes)
	for i, name := range names {
		group.Go(func() (err error) {
			// The listing still shows one that has just been deleted.
			if all[i], err = c.Schedule(name).Status(ctx); errors.Is(err, restore.ErrNotFound) {
				return nil
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(all, func(status restore.ScheduleStatus) bool { return status.Name == "" }), nil
}

func (c *Client) scheduleNames(ctx context.Context) (names []string, err error) {
	entries, err := c.temporal.ScheduleClient().List(ctx, client.ScheduleListOptions{})
	for err == nil && entries.HasNext() {
		var entry *client.ScheduleListEntry
		// A new schedule is listed before its workflow type is.
		entry, err = entries.Next()
		if err == nil && (entry.WorkflowType.Name == schedules.Workflow || entry.WorkflowType.Name == "") {
			names = append(names, entry.ID)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// awaitListed waits until Temporal lists a new schedule, so that Schedules returns it at once.
func (c *Client) awaitListed(ctx context.Context, name string) {
	for limit := time.Now().Add(listingLag); time.Now().Before(limit); time.Sleep(100 * time.Millisecond) {
		if names, err := c.scheduleNames(ctx); err != nil || slices.Contains(names, name) {
			return
		}
	}
}

// Status says when the schedule runs next, and the status of its runs. It needs no worker: a run that
// has none is restore.Paused.
func (h *ScheduleHandle) Status(ctx context.Context) (restore.ScheduleStatus, error) {
	stored, err := h.describe(ctx)
	if err != nil {
		return restore.ScheduleStatus{}, err
	}
	status := restore.ScheduleStatus{
		Schedule: stored.schedule, TaskQueue: stored.queue, Paused: stored.Schedule.State.Paused,
		Skipped: stored.Info.NumActionsSkippedOverlap, Missed: stored.Info.NumActionsMissedCatchupWindow,
	}
	if next := stored.Info.NextActionTimes; len(next) > 0 && !status.Paused {
		status.NextRun = next[0]
	}
	hasWorker := h.client.hasWorker(ctx, stored.queue)
	for _, action := range slices.Backward(stored.Info.RecentActions) {
		run, err := h.run(ctx, stored.schedule, action, hasWorker)
		switch _, expired := errors.AsType[*serviceerror.NotFound](err); {
		case expired: // It ended longer ago than the namespace keeps workflows.
		case err != nil:
			return status, contextError(ctx, err)
		case !run.State.Final():
			status.Running = slices.Insert(status.Running, 0, run)
		case status.Last == nil:
			status.Last = &run
		}
		if status.Last != nil && !status.Overlap {
			break
		}
	}
	return status, nil
}

func (c *Client) hasWorker(ctx context.Context, queue string) bool {
	described, err := c.temporal.DescribeTaskQueue(ctx, queue, enums.TASK_QUEUE_TYPE_WORKFLOW)
	return err != nil || len(described.GetPollers()) > 0
}

func (h *ScheduleHandle) run(
	ctx context.Context, schedule restore.Schedule, action client.ScheduleActionResult, hasWorker bool,
) (restore.ScheduledRun, error) {
	temporal, started := h.client.temporal, action.StartWorkflowResult
	run := restore.ScheduledRun{ScheduledAt: action.ScheduleTime.Truncate(time.Second)}
	id := schedules.RunID(schedule, run.ScheduledAt)
	if started == nil {
		return run, serviceerror.NewNotFound("the schedule started no workflow")
	}
	described, err := temporal.DescribeWorkflowExecution(ctx, started.WorkflowID, started.FirstExecutionRunID)
	if err != nil {
		return run, err
	}
	if described.GetWorkflowExecutionInfo().GetCloseTime() != nil {
		result, err := awaitEnd(ctx, temporal.GetWorkflow(ctx, started.WorkflowID, started.FirstExecutionRunID), id)
		if run.Status = result.Status; run.State.Final() {
			return run, nil
		}
		return run, err
	}
	switch {
	case !hasWorker:
		run.Status = restore.Status{ID: id, State: restore.Paused, Message: "it waits for a worker"}
	case len(described.GetPendingChildren()) == 0:
		run.Status = restore.Status{ID: id, State: restore.Planning}
	default:
		run.Status = h.client.askWorker(ctx, id)
	}
	return run, nil
}

// askWorker does not wait for long, since Temporal lists a worker for minutes after it has gone.
func (c *Client) askWorker(ctx context.Context, id string) restore.Status {
	ctx, cancel := context.WithTimeout(ctx, workerTimeout)
	defer cancel()
	status, err := c.Handle(id).Status(ctx)
	switch {
	case errors.Is(err, restore.ErrNotFound):
		return restore.Status{ID: id, State: restore.Planning}
	case err != nil:
		return restore.Status{
			ID: id, State: restore.Paused, Message: "no worker answered, so they have stopped or are very busy",
		}
	}
	return status
}
