package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"

	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/sim"
)

// million restores a million objects from plan to ready, and a tenth as many
// for comparison.
func million(w *workspace) error {
	var used []usage
	for _, objects := range []int{w.count(100000), w.count(1000000)} {
		run, err := planToReady(w, objects)
		if err != nil {
			return err
		}
		used = append(used, run)
	}
	report("ten times the objects take %.1f times as long, and %.2f times the memory",
		speedup(used[1], used[0]), float64(used[1].peakMB)/float64(used[0].peakMB))
	return nil
}

func planToReady(w *workspace, objects int) (usage, error) {
	c := w.newCloud(sim.Options{TimeScale: checkScale, RestoreQuota: 1000}).freeze(objects)
	dataDir := w.newPath()
	// At this scale a day is two minutes, and the first window must outlast the last request.
	used, err := c.thawIn(dataDir, "restore", folder, "--tier", "bulk", "--days", "60", "--yes").run()
	if err != nil {
		return used, err
	}
	record := c.Record()
	if record.Retrievals != objects || record.Renewals > 0 {
		return used, fmt.Errorf("%d retrievals and %d renewals for %d objects",
			record.Retrievals, record.Renewals, objects)
	}
	ledger, err := os.Stat(filepath.Join(dataDir, "ledger.db"))
	if err != nil {
		return used, err
	}
	longest, actions, err := measureHistories(dataDir)
	report("%d objects: %v; %.0f accepted a second; %.3f status calls an object; a ledger of %d MB",
		objects, used, float64(objects)/record.LastRestore.Sub(record.FirstRestore).Seconds(),
		float64(record.Count()-record.Count(sim.OpRestore))/float64(objects), ledger.Size()/1e6)
	report("  the longest run has %d events; %d Temporal actions, %.4f an object",
		longest, actions, float64(actions)/float64(objects))
	return used, err
}

// measureHistories returns the number of events in the longest workflow run,
// and the billable actions of all runs.
func measureHistories(dataDir string) (longest, actions int, err error) {
	ctx := context.Background()
	local, err := engine.Open(ctx, engine.Options{Dir: dataDir, Port: engine.AnyPort})
	if err != nil {
		return 0, 0, err
	}
	defer func() { local.Close(); <-local.Stopped() }()
	temporal, err := local.Client(ctx)
	if err != nil {
		return 0, 0, err
	}
	defer temporal.Close()
	runs, err := temporal.ListWorkflow(ctx, &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1000})
	if err != nil {
		return 0, 0, err
	}
	for _, run := range runs.GetExecutions() {
		events, err := readHistory(ctx, temporal, run.GetExecution().GetWorkflowId(), run.GetExecution().GetRunId())
		if err != nil {
			return 0, 0, err
		}
		longest, actions = max(longest, len(events)), actions+countActions(events)
	}
	return longest, actions, nil
}

func readHistory(ctx context.Context, temporal client.Client, id, run string) ([]*history.HistoryEvent, error) {
	var events []*history.HistoryEvent
	all := temporal.GetWorkflowHistory(ctx, id, run, false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	for all.HasNext() {
		event, err := all.Next()
		if err != nil {
			return nil, err
		}
		events = append(events, event)
	}
	return events, nil
}

// countActions counts the actions that Temporal Cloud bills. Heartbeats leave
// no event, so they are estimated from each activity's duration.
func countActions(events []*history.HistoryEvent) (actions int) {
	for _, event := range events {
		switch event.GetEventType() {
		case enums.EVENT_TYPE_WORKFLOW_EXECUTION_STARTED, enums.EVENT_TYPE_START_CHILD_WORKFLOW_EXECUTION_INITIATED,
			enums.EVENT_TYPE_TIMER_STARTED, enums.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED,
			enums.EVENT_TYPE_UPSERT_WORKFLOW_SEARCH_ATTRIBUTES, enums.EVENT_TYPE_WORKFLOW_EXECUTION_UPDATE_ACCEPTED:
			actions++
		case enums.EVENT_TYPE_ACTIVITY_TASK_STARTED:
			actions += int(event.GetActivityTaskStartedEventAttributes().GetAttempt())
		case enums.EVENT_TYPE_ACTIVITY_TASK_COMPLETED:
			scheduled := events[event.GetActivityTaskCompletedEventAttributes().GetScheduledEventId()-1]
			heartbeatTimeout := scheduled.GetActivityTaskScheduledEventAttributes().GetHeartbeatTimeout().AsDuration()
			every := max(heartbeatTimeout/4, 5*time.Second)
			actions += int(event.GetEventTime().AsTime().Sub(scheduled.GetEventTime().AsTime()) / every)
		}
	}
	return actions
}
