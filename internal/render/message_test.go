package render

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/restore"
)

func throttled(state restore.State) Restore {
	r := inState(state, restore.Counts{Total: 1, Pending: 1})
	r.Message = "every request is throttled"
	return r
}

func TestEveryViewSaysWhyARunningRestoreIsSlow(t *testing.T) {
	progress := func(style Style) func(*Printer, Restore) error {
		return func(p *Printer, r Restore) error {
			display := p.NewProgress(style)
			defer display.Clear()
			for range 3 {
				display.Update(r)
			}
			return nil
		}
	}
	for name, show := range map[string]func(*Printer, Restore) error{
		"log":    progress(Log),
		"status": (*Printer).Status,
		"list":   func(p *Printer, r Restore) error { return p.List([]Restore{r}) },
		"schedule list": func(p *Printer, r Restore) error {
			return p.Schedules([]restore.ScheduleStatus{{Running: []restore.ScheduledRun{{Status: r.Status}}}})
		},
	} {
		for _, state := range []restore.State{restore.Restoring, restore.Delivering, restore.Holding, restore.Paused} {
			p, stdout, stderr := newPrinter()
			require.NoError(t, show(p, throttled(state)))
			assert.Equal(t, 1, strings.Count(stdout.String()+stderr.String(), "request is throttled"), name, state)
		}
	}
}

func TestTheLiveScreenShowsAMessageWhileItHolds(t *testing.T) {
	r := throttled(restore.Restoring)
	r.NextCheck = time.Now()
	assert.Equal(t, "Every request is throttled.", r.waitingFor())
	r.Message = ""
	assert.Contains(t, r.waitingFor(), "next check")
}

func TestAMessageIsShownOnceForEachChange(t *testing.T) {
	var limiter messageLimiter
	start := time.Now()
	for _, c := range []struct {
		second  int
		message string
		state   restore.State
		shown   bool
	}{
		{0, "a", restore.Restoring, true},
		{60, "a", restore.Restoring, false},
		{61, "b", restore.Restoring, true},
		{62, "c", restore.Restoring, false},
		{63, "c", restore.Restoring, true},
		{63, "d", restore.Paused, true},
		{100, "", restore.Restoring, false},
		{101, "d", restore.Paused, true},
	} {
		now := start.Add(time.Duration(c.second) * time.Second)
		assert.Equal(t, c.shown, limiter.allow(c.message, c.state, now), c)
	}
}

func TestAMessageThatKeepsChangingDoesNotFlood(t *testing.T) {
	for name, messageAt := range map[string]func(second int) (string, restore.State){
		"a count":    func(second int) (string, restore.State) { return fmt.Sprint(second), restore.Restoring },
		"on and off": func(second int) (string, restore.State) { return []string{"a", ""}[second%2], restore.Paused },
		"two by turn": func(second int) (string, restore.State) {
			return fmt.Sprint(second % 2), []restore.State{restore.Restoring, restore.Paused}[second%2]
		},
	} {
		var limiter messageLimiter
		start, shown := time.Now(), 0
		for second := range 3600 {
			message, state := messageAt(second)
			if limiter.allow(message, state, start.Add(time.Duration(second)*time.Second)) {
				shown++
			}
		}
		assert.Greater(t, shown, 10, name)
		assert.Less(t, shown, 40, name)
	}
}
