package render

import (
	"cmp"
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
)

// Schedules writes a row for each schedule, and then the problems of each.
func (p *Printer) Schedules(all []restore.ScheduleStatus) error {
	if len(all) == 0 {
		p.Say("There are no schedules.")
		return nil
	}
	rows := newTable(p.Stdout, "NAME", "WHEN", "NEXT RUN", "NOW", "LAST RUN", "RESULT", "SOURCE")
	for _, s := range all {
		now, last, result := "-", "-", "-"
		if len(s.Running) > 0 {
			now = string(s.Running[0].State)
		}
		if s.Last != nil {
			last, result = ScheduleTime(s.Schedule, s.Last.ScheduledAt), runResult(s.Last.Status)
		}
		when := cmp.Or(s.Cron, "every "+s.Every.String())
		rows.row(s.Name, when, NextRun(s), now, last, result, describe.Subject(s.Request))
	}
	err := rows.flush()
	for _, s := range all {
		p.scheduleProblems(s)
	}
	return err
}

// scheduleProblems says what blocks a schedule, and what went wrong with its last run.
func (p *Printer) scheduleProblems(s restore.ScheduleStatus) {
	blocks := ", and later runs are skipped until it ends"
	if s.Overlap {
		blocks = ""
	}
	for _, run := range s.Running {
		switch {
		case run.State == restore.NeedsApproval:
			p.Print("%s needs approval%s: %s. %s",
				run.ID, blocks, run.Message, p.approvalHint(run.Status, run.ExpiresAt))
		case run.State == restore.Paused:
			p.Print("%s is paused%s: %s", run.ID, blocks, run.Message)
		case run.State == restore.Holding && s.Request.Hold:
			p.Print("%s is on hold%s. To end the hold: %s", run.ID, blocks, p.Command("release", run.ID))
		}
		if run.Message != "" && run.State != restore.NeedsApproval && run.State != restore.Paused {
			p.Print("%s is %s: %s", run.ID, run.State, run.Message)
		}
	}
	if last := s.Last; last != nil && last.State != restore.Succeeded {
		p.Print("%s ended as %s: %s", last.ID, last.State, last.Message)
	}
	if s.Skipped+s.Missed > 0 {
		p.Print(`%s has skipped %s for overlap and %s for downtime. "thaw schedule backfill" runs them.`,
			s.Name, human.Plural(s.Skipped, "run"), human.Count(s.Missed))
	}
}

func runResult(status restore.Status) string {
	if status.Objects.Total == 0 {
		return string(status.State)
	}
	spent := human.Money(status.Cost.Spent, status.Cost.Currency)
	return fmt.Sprintf("%s: %s, %s", status.State, describe.Counts(status), spent)
}

// Runs writes what a schedule's runs at these times would do.
func (p *Printer) Runs(s restore.Schedule, times []time.Time) error {
	rows := newTable(p.Stdout, "ID", "SCHEDULED", "RUN")
	for _, at := range times {
		request, err := schedules.RunRequest(s, at, time.Now())
		if err != nil {
			return err
		}
		rows.row(request.ID, ScheduleTime(s, at), Action(request))
	}
	return rows.flush()
}

// NextRun says when a schedule runs next.
func NextRun(s restore.ScheduleStatus) string {
	switch {
	case s.Paused:
		return "paused"
	case s.NextRun.IsZero():
		return "none"
	}
	return ScheduleTime(s.Schedule, s.NextRun)
}

// ScheduleTime formats a time in a schedule's zone.
func ScheduleTime(s restore.Schedule, t time.Time) string {
	zone, _ := schedules.Zone(s) // It was validated when the schedule was created.
	if t = t.In(cmp.Or(zone, time.UTC)); t.Second() != 0 {
		return t.Format("2006-01-02 15:04:05 MST")
	}
	return t.Format("2006-01-02 15:04 MST")
}

// Action says what a request does, as in "get s3://archive/logs/ into /srv/logs".
func Action(request restore.Request) string {
	if request.Destination != "" {
		return "get " + describe.Subject(request) + " into " + request.Destination
	}
	return "restore " + describe.Subject(request)
}

// RunCap says what each run of a scheduled request may spend.
func RunCap(request restore.Request) string {
	if request.MaxCost != nil {
		return fmt.Sprintf("Each run is capped at %s, and waits for approval above that.", request.MaxCost)
	}
	text := fmt.Sprintf("Without --max-cost, each run is capped at %d in the remote's currency, "+
		"and waits for approval above that.", schedules.DefaultCap)
	if request.Yes {
		text += " With --yes, a run whose prices are unknown has no cap."
	}
	return text
}
