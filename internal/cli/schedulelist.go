package cli

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

func (a *app) scheduleListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List schedules, with the next run and the last result",
		Example: `  thaw schedule list
  thaw list --label schedule=logs    # every run of one schedule`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withSchedules(cmd.Context(), func(service temporal) error {
				schedules, err := starter.New(service.Client).Schedules(cmd.Context())
				switch {
				case err != nil:
					return err
				case asJSON:
					err = printJSON(a.stdout, schedules)
				default:
					err = a.printSchedules(schedules)
				}
				for _, queue := range queuesOf(schedules) {
					a.sayIfUnserved(cmd.Context(), service, queue)
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the schedules as a JSON array")
	return cmd
}

func queuesOf(schedules []restore.ScheduleStatus) (queues []string) {
	for _, s := range schedules {
		if !slices.Contains(queues, s.TaskQueue) {
			queues = append(queues, s.TaskQueue)
		}
	}
	return queues
}

func (a *app) printSchedules(schedules []restore.ScheduleStatus) error {
	if len(schedules) == 0 {
		a.say("There are no schedules.")
		return nil
	}
	rows := newTable(a.stdout, "NAME", "WHEN", "NEXT RUN", "NOW", "LAST RUN", "RESULT", "SOURCE")
	for _, s := range schedules {
		now, last, result := "-", "-", "-"
		if len(s.Running) > 0 {
			now = string(s.Running[0].State)
		}
		if s.Last != nil {
			last, result = inZoneOf(s.Schedule, s.Last.ScheduledAt), resultOf(s.Last.Status)
		}
		rows.row(s.Name, cmp.Or(s.Cron, "every "+s.Every.String()), nextRun(s), now, last, result, describe.Subject(s.Request))
	}
	err := rows.flush()
	for _, s := range schedules {
		a.printTroubles(s)
	}
	return err
}

// printTroubles says what holds a schedule up, and what went wrong with its last run.
func (a *app) printTroubles(s restore.ScheduleStatus) {
	blocks := ", and later runs are skipped until it ends"
	if s.Overlap {
		blocks = ""
	}
	for _, run := range s.Running {
		switch {
		case run.State == restore.NeedsApproval:
			a.print("%s needs approval%s: %s. %s", run.ID, blocks, run.Message, a.howToApprove(run.Status, run.ExpiresAt))
		case run.State == restore.Paused:
			a.print("%s is paused%s: %s", run.ID, blocks, run.Message)
		case run.State == restore.Holding && s.Request.Hold:
			a.print("%s is on hold%s. To end the hold: %s", run.ID, blocks, a.commandLine("release", run.ID))
		}
	}
	if last := s.Last; last != nil && last.State != restore.Succeeded {
		a.print("%s ended as %s: %s", last.ID, last.State, last.Message)
	}
	if s.Skipped+s.Missed > 0 {
		a.print("%s has skipped %s for overlap and %s for downtime. \"thaw schedule backfill\" runs them.",
			s.Name, human.Plural(s.Skipped, "run"), human.Count(s.Missed))
	}
}

func resultOf(status restore.Status) string {
	if status.Objects.Total == 0 {
		return string(status.State)
	}
	return fmt.Sprintf("%s: %s, %s", status.State, describe.Counts(status), human.Money(status.Cost.Spent, status.Cost.Currency))
}

func nextRun(s restore.ScheduleStatus) string {
	switch {
	case s.Paused:
		return "paused"
	case s.NextRun.IsZero():
		return "none"
	}
	return inZoneOf(s.Schedule, s.NextRun)
}

func inZoneOf(s restore.Schedule, t time.Time) string {
	zone, _ := schedules.Zone(s) // It was checked when the schedule was created.
	if t = t.In(cmp.Or(zone, time.UTC)); t.Second() != 0 {
		return t.Format("2006-01-02 15:04:05 MST")
	}
	return t.Format("2006-01-02 15:04 MST")
}
