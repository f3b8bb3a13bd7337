// Package human reads times as people type them, and writes text and numbers for people to read.
package human

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/thaw-restore/thaw/restore"
)

const (
	backward = -1
	forward  = 1
)

var calendarSpan = regexp.MustCompile(`^(\d{1,3}) ?(mo|months?|y|yrs?|years?)$`)

// Past parses a moment, resolving relative forms backwards from now: "7d" is seven days ago, and "14:00" is
// the most recent 14:00. A date without a time is midnight at its start, in now's location. The empty moment
// is the zero time.
func Past(m restore.Moment, now time.Time) (time.Time, error) { return resolve(m, now, backward) }

// Future is like Past, but resolves relative forms forwards: "6h" is in six hours.
func Future(m restore.Moment, now time.Time) (time.Time, error) { return resolve(m, now, forward) }

func resolve(m restore.Moment, now time.Time, direction int) (time.Time, error) {
	text := normalize(string(m))
	switch text {
	case "":
		return time.Time{}, nil
	case "now":
		return now, nil
	}
	span, ago := strings.CutSuffix(text, " ago")
	span, ahead := strings.CutPrefix(span, "in ")
	if at, ok := addSpan(now, span, direction); ok {
		if ago && direction == forward {
			return time.Time{}, fmt.Errorf("%q is in the past; write a later time, such as \"in %s\"", m, span)
		}
		if ahead && direction == backward {
			return time.Time{}, fmt.Errorf("%q is in the future; write an earlier time, such as \"%s ago\"", m, span)
		}
		return at, nil
	}
	if at, ok := parseRelativeDay(text, now, direction); ok {
		return at, nil
	}
	at, err := Date(string(m), now.Location())
	if errors.Is(err, errNotADate) {
		err = fmt.Errorf("%q is not a time; "+
			"write it as 2026-03-01, \"2026-03-01 14:00\", 2026-03-01T14:00:00Z or a span such as 7d", m)
	}
	return at, err
}

// addSpan moves now by a span such as "7d" or "2 months". It reports false if the text is not a span.
func addSpan(now time.Time, span string, direction int) (time.Time, bool) {
	if parts := calendarSpan.FindStringSubmatch(span); parts != nil {
		months, _ := strconv.Atoi(parts[1])
		if parts[2][0] == 'y' {
			months *= 12
		}
		at := now.AddDate(0, direction*months, 0)
		if at.Day() != now.Day() { // The month is too short, and AddDate ran into the next.
			at = at.AddDate(0, 0, -at.Day())
		}
		return at, true
	}
	var d restore.Duration
	if d.UnmarshalText([]byte(span)) != nil {
		return time.Time{}, false
	}
	return now.Add(time.Duration(direction) * time.Duration(d)), true
}

// parseRelativeDay parses "yesterday", "tomorrow 9am" and a time of day alone.
func parseRelativeDay(text string, now time.Time, direction int) (time.Time, bool) {
	day, c, ok := cutTimeOfDay(text, now.Location())
	if !ok {
		return time.Time{}, false
	}
	year, month, today := now.In(c.zone).Date()
	switch day {
	case "yesterday":
		today--
	case "tomorrow":
		today++
	case "today":
	case "":
		if c.on(year, month, today).Compare(now) == -direction {
			today += direction
		}
	default:
		return time.Time{}, false
	}
	return c.on(year, month, today), true
}
