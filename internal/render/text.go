package render

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/restore"
)

const notePrefix = "Note: "

// sentence capitalises a message, and ends it with a full stop.
func sentence(message string) string {
	if message != "" && message[0] >= 'a' && message[0] <= 'z' {
		message = strings.ToUpper(message[:1]) + message[1:]
	}
	return message + "."
}

func stateName(state restore.State) string { return strings.ReplaceAll(string(state), "_", " ") }

// clockTime formats a local time, with as much of its date as is needed.
func clockTime(t time.Time) string {
	t, now := t.Local(), time.Now()
	switch {
	case t.Format(time.DateOnly) == now.Format(time.DateOnly):
		return t.Format(time.TimeOnly)
	case t.Year() == now.Year():
		return t.Format("Jan 2 15:04")
	}
	return t.Format("2006-01-02 15:04")
}

// dueTime is clockTime, with how far off the time is if it is in the future.
func dueTime(t time.Time) string {
	if left := time.Until(t); left >= time.Second {
		return fmt.Sprintf("%s (in %s)", clockTime(t), human.Span(left))
	}
	return clockTime(t)
}

// Error writes an error, and names a request's field by its flag.
func (p *Printer) Error(err error) {
	for line := range strings.SplitSeq(errorText(err), "\n") {
		p.Say("thaw: %s", line)
	}
}

func errorText(err error) string {
	failure, ok := errors.AsType[*restore.Error](err)
	if !ok {
		return strings.TrimSpace(err.Error())
	}
	message := strings.ReplaceAll(failure.Message, "\n", `\n`)
	switch failure.Field {
	case "", "sources", "retry_of":
		return message
	case "destination":
		return "destination: " + message
	}
	return "--" + strings.ReplaceAll(failure.Field, "_", "-") + ": " + message
}
