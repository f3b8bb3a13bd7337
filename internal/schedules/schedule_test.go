package schedules_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/schedules"
	"github.com/thaw-restore/thaw/restore"
)

func scheduledAt(t *testing.T, text string) time.Time {
	at, err := time.Parse(time.RFC3339, text)
	require.NoError(t, err)
	return at
}

func dailyIn(zone string, request restore.Request) restore.Schedule {
	if request.Sources == nil {
		request.Sources = []string{"s3://b/"}
	}
	return restore.Schedule{Name: "logs", Cron: "@daily", TimeZone: zone, Request: request}
}

func TestScheduledDates(t *testing.T) {
	for _, c := range []struct{ zone, at, text, want string }{
		{"", "2026-03-01T02:05:00Z", "{YYYY-MM-DDTHH:MI}", "2026-03-01T02:05"},
		{"", "2026-01-01T02:00:00Z", "{YYYY/MM -1mo}/", "2025/12/"},
		{"", "2026-03-31T02:00:00Z", "{yyyy-mm-dd -1mo}", "2026-02-28"},
		{"", "2024-03-31T02:00:00Z", "{YYYYMMDD -1 month}", "20240229"},
		{"", "2024-02-29T02:00:00Z", "{YY.MM.DD +1y}", "25.02.28"},
		{"", "2026-03-01T02:00:00Z", "{MM-DD -2w}_{DD -1d}_{DD/HH -3h}", "02-15_28_28/23"},
		{"", "2026-01-15T02:00:00Z", "{year=YYYY/month=MM -1mo}", "year=2025/month=12"},
		{"", "2026-03-15T02:00:00Z", "{YYYY-MM-01 -1mo}", "2026-02-01"},
		{"", "2026-03-01T02:00:00Z", "{{YYYY}}/{{{YYYY}}}/Jan 2 2006", "{YYYY}/{2026}/Jan 2 2006"},
		{"Asia/Tokyo", "2026-02-28T17:00:00Z", "{YYYY-MM -1mo}", "2026-02"},
		{"America/Los_Angeles", "2026-03-01T02:00:00Z", "{MM-DD}", "02-28"},
		// The day before had 23 hours.
		{"Europe/Berlin", "2026-03-29T22:30:00Z", "{DD -1d} {DD -24h}", "29 28"},
		// The day before had no midnight.
		{"America/Santiago", "2026-09-07T03:00:00Z", "{DD -1d}", "06"},
	} {
		at := scheduledAt(t, c.at)
		request, err := schedules.RunRequest(dailyIn(c.zone, restore.Request{Sources: []string{c.text}}), at, at)
		require.NoError(t, err, c.text)
		assert.Equal(t, []string{c.want}, request.Sources)
	}
}

func TestABackfilledRunUsesItsScheduledTime(t *testing.T) {
	schedule := dailyIn("Europe/Berlin", restore.Request{
		Sources: []string{"s3://b/{YYYY}/"}, Destination: "/out/{MM}", Report: "/out/{DD}.csv",
		FilesFrom: "s3://b/{YY}.txt",
		Include:   []string{"{MM-DD -1d}*.{gz,zst}"}, Exclude: []string{"*.{tmp}"}, Labels: []string{"month={MM}"},
		ModifiedAfter: "30d", ModifiedBefore: "{YYYY-MM-01}", At: "yesterday", DeletedAfter: "1mo",
		DeletedBefore: "2026-01-01", By: "09:00",
	})
	at := scheduledAt(t, "2026-03-02T01:00:00Z")
	request, err := schedules.RunRequest(schedule, at, at.AddDate(1, 0, 0))
	require.NoError(t, err)
	assert.Equal(t, restore.Request{
		ID:      "logs-2026-03-02-020000",
		Sources: []string{"s3://b/2026/"}, Destination: "/out/03", Report: "/out/02.csv", FilesFrom: "s3://b/26.txt",
		Include: []string{"03-01*.{gz,zst}"}, Exclude: []string{"*.{tmp}"},
		Labels:        []string{"month=03", "schedule=logs"},
		ModifiedAfter: "2026-01-31T02:00:00+01:00", ModifiedBefore: "2026-03-01T00:00:00+01:00",
		At:           "2026-03-01T00:00:00+01:00",
		DeletedAfter: "2026-02-02T02:00:00+01:00", DeletedBefore: "2026-01-01T00:00:00+01:00", By: "7h",
		MaxCost: new(decimal.NewFromInt(10)),
	}, request)
	assert.Equal(t, "s3://b/{YYYY}/", schedule.Request.Sources[0], "the schedule is left as it was")

	onTime, err := schedules.RunRequest(schedule, at, at)
	require.NoError(t, err)
	assert.Equal(t, restore.Moment("2026-03-02T09:00:00+01:00"), onTime.By)
}

func TestEveryTimeInARequestCountsFromTheScheduledTime(t *testing.T) {
	at := scheduledAt(t, "2026-03-02T00:00:00Z")
	for field := range reflect.TypeFor[restore.Request]().Fields() {
		if field.Type != reflect.TypeFor[restore.Moment]() || field.Name == "By" {
			continue
		}
		var request restore.Request
		value := reflect.ValueOf(&request).Elem().FieldByIndex(field.Index)
		value.SetString("1d")
		request, err := schedules.RunRequest(dailyIn("", request), at, at.AddDate(1, 0, 0))
		require.NoError(t, err)
		assert.Equal(t, "2026-03-01T00:00:00Z", reflect.ValueOf(request).FieldByIndex(field.Index).String(), field.Name)
	}
}

func TestARepeatedHourGivesTwoIDs(t *testing.T) {
	schedule, first := dailyIn("Europe/Berlin", restore.Request{}), scheduledAt(t, "2026-10-25T00:30:00Z")
	assert.Equal(t, "logs-2026-10-25-023000", schedules.RunID(schedule, first))
	assert.Equal(t, "logs-2026-10-25-023000-again", schedules.RunID(schedule, first.Add(time.Hour)))
}

func TestInvalidSchedulesNameTheField(t *testing.T) {
	refused := func(field string, change func(*restore.Schedule)) {
		t.Helper()
		schedule := dailyIn("", restore.Request{})
		require.NoError(t, schedules.Validate(schedule, time.Now()))
		change(&schedule)
		var failure *restore.Error
		require.ErrorAs(t, schedules.Validate(schedule, time.Now()), &failure, "%+v", schedule)
		assert.Equal(t, field, failure.Field)
	}
	for _, text := range []string{
		"{", "}", "{}", "{date}", "{YYY}", "{YYYY-MM-1mo}", "{YYYY-MM-1}", "{MM -1m}", "{MM -1}", "{HH:mm}", "{-1d}",
		"{DD -99999d}", "{YYYY",
	} {
		refused("destination", func(s *restore.Schedule) { s.Request.Destination = "/out/" + text })
	}
	refused("name", func(s *restore.Schedule) { s.Name = "a b" })
	refused("cron", func(s *restore.Schedule) { s.Cron = "" })
	refused("cron", func(s *restore.Schedule) { s.Every = restore.Day })
	refused("cron", func(s *restore.Schedule) { s.Cron = "CRON_TZ=Asia/Tokyo 0 2 * * *" })
	refused("every", func(s *restore.Schedule) { s.Cron, s.Every = "", restore.Duration(time.Millisecond) })
	refused("time_zone", func(s *restore.Schedule) { s.TimeZone = "Berlin" })
	refused("time_zone", func(s *restore.Schedule) { s.TimeZone = "Local" })
	refused("id", func(s *restore.Schedule) { s.Request.ID = "same" })
	refused("by", func(s *restore.Schedule) { s.Request.By = "2020-01-01" })
	refused("at", func(s *restore.Schedule) { s.Request.At = "soon" })
	refused("days", func(s *restore.Schedule) { s.Request.Days = -1 })
}

func TestAtMostOneMissedRunIsStartedAfterDowntime(t *testing.T) {
	for cron, want := range map[string]time.Duration{
		"* * * * * * *": 10 * time.Second, "*/15 * * * *": time.Minute, "0 */6 * * *": time.Hour, "@hourly": time.Hour,
		"0 2 * * *": 23 * time.Hour, "0 2 * * MON-FRI": 23 * time.Hour, "0 0 2 1,2 * * *": 23 * time.Hour,
		"@daily":      23 * time.Hour,
		"0 2 * * SUN": 167 * time.Hour, "0 2 1 * * # a, b": 167 * time.Hour, "@monthly": 167 * time.Hour,
	} {
		assert.Equal(t, want, schedules.CatchUp(restore.Schedule{Cron: cron}), cron)
	}
	assert.Equal(t, 24*time.Hour, schedules.CatchUp(restore.Schedule{Every: restore.Day}))
	assert.Equal(t, 7*24*time.Hour, schedules.CatchUp(restore.Schedule{Every: 30 * restore.Day}))
}
