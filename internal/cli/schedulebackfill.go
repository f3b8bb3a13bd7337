package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.temporal.io/api/workflowservice/v1"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/render"
	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// manyRuns is the most that a backfill starts without --yes, since each run may spend its whole cap.
	manyRuns = 50
	// maxRuns is the most matching times that Temporal returns.
	maxRuns = 1000
)

// backfill is what "thaw schedule backfill" asks for.
type backfill struct {
	from, to    restore.Moment
	yes, dryRun bool
}

func (a *app) scheduleBackfillCommand() *cobra.Command {
	var b backfill
	cmd := a.scheduleAction("backfill", "Start the runs of a past period, one at a time, each with its own dates",
		func(ctx context.Context, s openSchedule) error { return a.backfillSchedule(ctx, s, b) })
	cmd.Use += " --from TIME"
	cmd.Example = `  thaw schedule backfill logs --from 2026-01-01 --to 2026-06-01
  thaw schedule backfill daily --from 7d --dry-run`
	momentVar(cmd.Flags(), &b.from, "from",
		"the period's start: a `time` in the schedule's zone, such as 2026-01-01 or 7d")
	momentVar(cmd.Flags(), &b.to, "to", "its end, by default now; a date as the `time` includes that whole day")
	cmd.Flags().BoolVar(&b.dryRun, "dry-run", false, "only list the runs")
	cmd.Flags().BoolVarP(&b.yes, "yes", "y", false, "allow more than 50 runs")
	return cmd
}

func (b backfill) period(now time.Time) (from, to time.Time, err error) {
	if b.from == "" {
		return from, to, errors.New("say where the period starts, as in --from 2026-01-01")
	}
	if from, err = human.Past(b.from, now); err != nil {
		return from, to, fmt.Errorf("--from: %w", err)
	}
	if to, err = human.Past(cmp.Or(b.to, "now"), now); err != nil {
		return from, to, fmt.Errorf("--to: %w", err)
	}
	if to.Format(time.TimeOnly) == "00:00:00" && !strings.Contains(string(b.to), ":") {
		to = to.AddDate(0, 0, 1).Add(-time.Second)
	}
	if to.After(now) {
		to = now
	}
	if from.After(to) {
		return from, to, errors.New("--from must be in the past, and before --to")
	}
	return from, to, nil
}

func (a *app) backfillSchedule(ctx context.Context, s openSchedule, b backfill) error {
	zone, err := schedules.Zone(s.Schedule)
	if err != nil {
		return err
	}
	from, to, err := b.period(time.Now().In(zone))
	if err != nil {
		return err
	}
	times, err := s.runTimes(ctx, from, to)
	switch {
	case err != nil:
		return err
	case len(times) == 0:
		return fmt.Errorf("%s has no run from %s to %s; widen the period",
			s.Name, render.ScheduleTime(s.Schedule, from), render.ScheduleTime(s.Schedule, to))
	case len(times) >= maxRuns:
		return errors.New("the period has 1,000 runs or more; backfill a shorter one")
	case len(times) > manyRuns && !b.yes && !b.dryRun:
		return fmt.Errorf("the period has %d runs, and each may spend up to its cap; add --yes to confirm",
			len(times))
	case b.dryRun:
		return a.out.Runs(s.Schedule, times)
	}
	if err := s.handle.Backfill(ctx, from, to); err != nil {
		return err
	}
	s.awaitStart(ctx)
	err = a.out.Runs(s.Schedule, times)
	a.out.Say("Added %s, to run one at a time. %s", human.Plural(len(times), "run"), render.RunCap(s.Request))
	a.explainDelay(ctx, s)
	return err
}

// runTimes asks Temporal, which alone knows how it reads a cron expression.
func (s openSchedule) runTimes(ctx context.Context, from, to time.Time) (times []time.Time, err error) {
	request := &workflowservice.ListScheduleMatchingTimesRequest{
		Namespace: s.service.namespace(), ScheduleId: s.Name,
		// This call excludes its start time, and a backfill includes it.
		StartTime: timestamppb.New(from.Add(-time.Millisecond)), EndTime: timestamppb.New(to),
	}
	matching, err := s.service.WorkflowService().ListScheduleMatchingTimes(ctx, request)
	for _, at := range matching.GetStartTime() {
		times = append(times, at.AsTime())
	}
	return times, err
}
