// Package schedules validates schedules, and builds the request of each scheduled run.
package schedules

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Schedules name time zones, which Windows and small images lack.

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// Workflow takes a restore.Schedule, runs one restore of it, and returns its restore.Status.
	Workflow = "ScheduledRestore"
	// DefaultCap is the cap of a run whose request has none, in the currency of its prices.
	DefaultCap = 10

	maxCatchUp = 7 * 24 * time.Hour
	// minCatchUp is the least that Temporal accepts.
	minCatchUp = 10 * time.Second
)

var scheduleName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)

// Validate checks a schedule, and the request of a run at this time. Temporal checks the
// fields of its cron expression.
func Validate(s restore.Schedule, now time.Time) error {
	every := time.Duration(s.Every)
	for _, check := range []struct {
		violated       bool
		field, problem string
	}{
		{
			!scheduleName.MatchString(s.Name), "name",
			"must be at most 64 letters, digits, dashes, dots or underscores, such as monthly-logs",
		},
		{
			(s.Cron == "") == (every == 0), "cron",
			`give either a cron expression, such as "0 2 1 * *", or an interval in every, such as 24h`,
		},
		{strings.Contains(s.Cron, "TZ="), "cron", "give the time zone on its own, since the dates follow it too"},
		{strings.Contains(s.Cron, "@every"), "cron", "give an interval in every instead"},
		{
			every < 0 || every%time.Second != 0, "every",
			"must be a whole number of seconds or longer units, such as 24h",
		},
		{s.Request.ID != "", "id", "each run gets its own, so leave it out"},
		{s.Request.RetryOf != "", "retry_of", "can't be repeated; schedule the sources instead"},
	} {
		if check.violated {
			return restore.ErrInvalidRequest.Errorf(check.field, "%s", check.problem)
		}
	}
	_, err := RunRequest(s, now, now)
	return err
}

// Zone returns a schedule's time zone.
func Zone(s restore.Schedule) (*time.Location, error) {
	zone, err := time.LoadLocation(s.TimeZone)
	// "Local" would be another zone on each machine.
	if err != nil || s.TimeZone == "Local" {
		return nil, restore.ErrInvalidRequest.Errorf("time_zone",
			"%q is not a time zone; give an IANA name, such as Europe/Berlin or UTC", s.TimeZone)
	}
	return zone, nil
}

// RunID is the id of the restore that is scheduled for a time, such as "logs-2026-03-01-020000".
func RunID(s restore.Schedule, at time.Time) string {
	const layout = "-2006-01-02-150405"
	zone, _ := Zone(s) // An invalid zone fails the run, which still needs a name.
	at = at.In(cmp.Or(zone, time.UTC))
	if at.Add(-time.Hour).Format(layout) == at.Format(layout) {
		// The clocks have gone back, and show this time once more.
		return s.Name + at.Format(layout) + "-again"
	}
	return s.Name + at.Format(layout)
}

// RunRequest is the request of the run that is scheduled for a time and starts now. It holds no
// placeholder, and no moment that depends on the worker's clock or zone.
func RunRequest(s restore.Schedule, at, now time.Time) (restore.Request, error) {
	r := s.Request
	zone, err := Zone(s)
	if err != nil {
		return r, err
	}
	at = at.In(zone)
	r.ID = RunID(s, at)
	if err := fillRequest(&r, at); err != nil {
		return r, err
	}
	if err := cmp.Or(resolveMoments(&r, at), resolveDeadline(&r, at, now)); err != nil {
		return r, err
	}
	if label := "schedule=" + s.Name; !slices.Contains(r.Labels, label) {
		r.Labels = append(r.Labels, label)
	}
	r.MaxCost = cmp.Or(r.MaxCost, new(decimal.NewFromInt(DefaultCap)))
	return r, requests.Validate(r)
}

func fillRequest(r *restore.Request, at time.Time) (err error) {
	fill := func(field, text string) string {
		filled, problem := fillDates(text, at)
		if problem != nil && err == nil {
			err = restore.ErrInvalidRequest.Errorf(field, "%v", problem)
		}
		return filled
	}
	r.Sources = mapStrings(r.Sources, func(source string) string { return fill("sources", source) })
	r.Labels = mapStrings(r.Labels, func(label string) string { return fill("label", label) })
	r.Include = mapStrings(r.Include, func(glob string) string { return fillGlob(glob, at) })
	r.Exclude = mapStrings(r.Exclude, func(glob string) string { return fillGlob(glob, at) })
	r.Destination = fill("destination", r.Destination)
	r.FilesFrom = fill("files_from", r.FilesFrom)
	r.Report = fill("report", r.Report)
	for _, m := range append(pastMoments(r), namedMoment{"by", &r.By}) {
		*m.moment = restore.Moment(fill(m.field, string(*m.moment)))
	}
	return err
}

func mapStrings(texts []string, change func(string) string) (changed []string) {
	for _, text := range texts {
		changed = append(changed, change(text))
	}
	return changed
}

type namedMoment struct {
	field  string
	moment *restore.Moment
}

func pastMoments(r *restore.Request) []namedMoment {
	return []namedMoment{
		{"modified_after", &r.ModifiedAfter}, {"modified_before", &r.ModifiedBefore}, {"at", &r.At},
		{"deleted_after", &r.DeletedAfter}, {"deleted_before", &r.DeletedBefore},
	}
}

func resolveMoments(r *restore.Request, at time.Time) error {
	for _, m := range pastMoments(r) {
		resolved, err := human.Past(*m.moment, at)
		if err != nil {
			return restore.ErrInvalidRequest.Errorf(m.field, "%v", err)
		}
		if !resolved.IsZero() {
			*m.moment = restore.Moment(resolved.Format(time.RFC3339Nano))
		}
	}
	return nil
}

// resolveDeadline leaves a duration to count from the run's start. A run that starts after its
// deadline, as in a backfill, gets as much time as it would have had if it had started on time.
func resolveDeadline(r *restore.Request, at, now time.Time) error {
	if r.By == "" || new(restore.Duration).UnmarshalText([]byte(r.By)) == nil {
		return nil
	}
	deadline, err := human.Future(r.By, at)
	switch {
	case err != nil:
		return restore.ErrInvalidRequest.Errorf("by", "%v", err)
	case !deadline.After(at):
		return restore.ErrInvalidRequest.Errorf("by",
			"%q is not after the run's time; give a duration such as 6h, or a time of day such as 09:00", r.By)
	case deadline.After(now):
		r.By = restore.Moment(deadline.Format(time.RFC3339))
	default:
		r.By = restore.Moment(restore.Duration(deadline.Sub(at)).String())
	}
	return nil
}

// CatchUp is how late a run may start. It is no longer than the gap between two runs, so that
// after any downtime only the latest missed run is started.
func CatchUp(s restore.Schedule) time.Duration {
	gap := time.Duration(s.Every)
	if s.Cron != "" {
		gap = minCronGap(s.Cron)
	}
	return max(minCatchUp, min(gap, maxCatchUp))
}

// minCronGap estimates the gap from the smallest field that has more than one value.
func minCronGap(expression string) time.Duration {
	// A day is an hour short when the clocks go forward.
	const day = 23 * time.Hour
	expression, _, _ = strings.Cut(expression, "#")
	fields := strings.Fields(expression)
	several := func(field string) bool { return strings.ContainsAny(field, "*?,-/") }
	if len(fields) == 7 {
		if several(fields[0]) {
			return time.Second
		}
		fields = fields[1:]
	}
	switch {
	case slices.Contains(fields, "@hourly"):
		return time.Hour
	case slices.Contains(fields, "@daily") || slices.Contains(fields, "@midnight"):
		return day
	case len(fields) < 5: // Any other name, such as @monthly.
	case several(fields[0]):
		return time.Minute
	case several(fields[1]):
		return time.Hour
	case several(fields[2]) && several(fields[4]):
		return day
	}
	return 6*24*time.Hour + day
}
