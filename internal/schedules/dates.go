package schedules

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	// braces finds an escaped brace, a placeholder, or an unmatched brace.
	braces     = regexp.MustCompile(`\{\{|\}\}|\{[^{}]*\}|[{}]`)
	globBraces = regexp.MustCompile(`\{[^{}]*\}`)
	dateOffset = regexp.MustCompile(`(?i)\s+([+-]\d{1,4}) ?([a-z]*)$`)
	// layoutTerm is a partition's name such as "year=", a field, or what may stand between fields.
	layoutTerm = regexp.MustCompile(`(?i)^(?:[a-z_]+=|yyyy|yy|mm|dd|hh|mi|0[01]|[-_./\\:t ])`)
	// minutesAsMM is a common mistake, which would otherwise silently give the month.
	minutesAsMM = regexp.MustCompile(`(?i)hh[:.]?mm`)

	dateFields = map[string]string{"YYYY": "2006", "YY": "06", "MM": "01", "DD": "02", "HH": "15", "MI": "04"}
)

// fillDates replaces each placeholder, such as {YYYY/MM -1mo}, and each doubled brace.
func fillDates(text string, at time.Time) (filled string, err error) {
	filled = braces.ReplaceAllStringFunc(text, func(found string) string {
		if found == "{{" || found == "}}" {
			return found[:1]
		}
		date, problem := formatDate(found, at)
		if problem != nil && err == nil {
			err = fmt.Errorf("%q is not a date: %w; "+
				"write one as {YYYY-MM-DD} or {YYYY/MM -1mo}, and a brace that is part of a name twice", found, problem)
		}
		return date
	})
	return filled, err
}

// fillGlob is fillDates for a glob, where any other braces are the glob's own.
func fillGlob(glob string, at time.Time) string {
	return globBraces.ReplaceAllStringFunc(glob, func(found string) string {
		if date, err := formatDate(found, at); err == nil {
			return date
		}
		return found
	})
}

func formatDate(placeholder string, at time.Time) (string, error) {
	if len(placeholder) == 1 {
		return "", errors.New("the brace is unmatched")
	}
	layout := strings.TrimSpace(placeholder[1 : len(placeholder)-1])
	if offset := dateOffset.FindStringSubmatch(layout); offset != nil {
		count, _ := strconv.Atoi(offset[1]) // The pattern admits only a small number.
		var err error
		if at, err = shiftDate(at, count, strings.ToLower(offset[2])); err != nil {
			return "", err
		}
		layout = strings.TrimSuffix(layout, offset[0])
	}
	if minutesAsMM.MatchString(layout) {
		return "", errors.New("MM is the month, and MI the minute")
	}
	var date strings.Builder
	hasField := false
	for layout != "" {
		term := layoutTerm.FindString(layout)
		if term == "" {
			return "", fmt.Errorf("%q is none of YYYY, YY, MM, DD, HH and MI, nor an offset after a space", layout)
		}
		layout = layout[len(term):]
		if field, isField := dateFields[strings.ToUpper(term)]; isField {
			term, hasField = at.Format(field), true
		}
		date.WriteString(term)
	}
	if !hasField {
		return "", errors.New("it has none of YYYY, YY, MM, DD, HH and MI")
	}
	return date.String(), nil
}

// shiftDate moves by hours on the clock, and by anything longer on the calendar.
func shiftDate(at time.Time, count int, unit string) (time.Time, error) {
	// In UTC every day has every hour, so no change of clocks can move the date.
	wall := time.Date(at.Year(), at.Month(), at.Day(), at.Hour(), at.Minute(), 0, 0, time.UTC)
	switch strings.TrimSuffix(unit, "s") {
	case "h", "hour":
		return at.Add(time.Duration(count) * time.Hour), nil
	case "d", "day":
		return wall.AddDate(0, 0, count), nil
	case "w", "week":
		return wall.AddDate(0, 0, 7*count), nil
	case "mo", "month":
		return addMonths(wall, count), nil
	case "y", "year":
		return addMonths(wall, 12*count), nil
	}
	return at, errors.New("an offset's unit is h, d, w, mo or y")
}

// addMonths stops at the end of a month that is too short.
func addMonths(t time.Time, months int) time.Time {
	moved := t.AddDate(0, months, 0)
	if moved.Day() != t.Day() {
		return moved.AddDate(0, 0, -moved.Day())
	}
	return moved
}
