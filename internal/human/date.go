package human

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/width"
)

var errNotADate = errors.New("not a date")

var (
	// trailingTimeOfDay matches a time of day and zone at the end of a text. cutTimeOfDay names its groups.
	trailingTimeOfDay = regexp.MustCompile(`(^|\dt|日 ?|,? at |,? )` +
		`(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? ?([ap]m)?` +
		` ?(?:(z|utc|gmt)? ?(?:([+-]\d\d?):?(\d\d)?)?)$`)
	compactTime = regexp.MustCompile(`^(\d{8})t?(\d\d)(\d\d)(\d\d)(z?)$`)
	yearFirst   = regexp.MustCompile(`^(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?) ?日?$|^(\d{4})(\d\d)(\d\d)$`)
	yearLast    = regexp.MustCompile(`^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})$`)
	weekday     = regexp.MustCompile(`^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? `)
	dayMonth    = regexp.MustCompile(`^(\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?:of )?([a-z]{3,9})\.?,?[- ]?(\d{4})$`)
	monthDay    = regexp.MustCompile(`^([a-z]{3,9})\.?[- ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[- ])(\d{4})$`)
)

// Date reads a date with an optional time of day and zone; without a zone it is in loc.
// It refuses a date whose day and month could be read both ways.
func Date(text string, loc *time.Location) (time.Time, error) {
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		return at, nil
	}
	day, c, ok := cutTimeOfDay(compactTime.ReplaceAllString(normalize(text), "$1 $2:$3:$4$5"), loc)
	year, month, date, ambiguous := parseDay(weekday.ReplaceAllString(day, ""))
	if !ok || year == 0 {
		return time.Time{}, fmt.Errorf("%q is %w; write it as 2026-03-01 or \"2026-03-01 14:00\"", text, errNotADate)
	}
	first := time.Date(year, time.Month(month), date, 0, 0, 0, 0, time.UTC)
	if int(first.Month()) != month || first.Day() != date {
		return time.Time{}, fmt.Errorf("%q is not in the calendar; write it as year-month-day, such as 2026-03-01",
			text)
	}
	if ambiguous {
		second := time.Date(year, time.Month(date), month, 0, 0, 0, 0, time.UTC)
		return time.Time{}, fmt.Errorf("%q could be %s or %s; write it as %s or %s", text,
			first.Format("2 January 2006"), second.Format("2 January 2006"),
			first.Format(time.DateOnly), second.Format(time.DateOnly))
	}
	return c.on(year, time.Month(month), date), nil
}

// normalize folds letter case, full-width characters and runs of spaces.
func normalize(text string) string {
	return strings.Join(strings.Fields(strings.ToLower(width.Narrow.String(text))), " ")
}

// parseDay returns year 0 if text is not a date. ambiguous is set if month and day could be swapped.
func parseDay(text string) (year, month, day int, ambiguous bool) {
	if p := yearFirst.FindStringSubmatch(text); p != nil {
		return atoi(p[1] + p[4]), atoi(p[2] + p[5]), atoi(p[3] + p[6]), false
	}
	if p := yearLast.FindStringSubmatch(text); p != nil {
		day, month = atoi(p[1]), atoi(p[2])
		if month > 12 {
			day, month = month, day
		}
		return atoi(p[3]), month, day, day <= 12 && day != month
	}
	if p := dayMonth.FindStringSubmatch(text); p != nil && monthNamed(p[2]) > 0 {
		return atoi(p[3]), monthNamed(p[2]), atoi(p[1]), false
	}
	if p := monthDay.FindStringSubmatch(text); p != nil && monthNamed(p[1]) > 0 {
		return atoi(p[3]), monthNamed(p[1]), atoi(p[2]), false
	}
	return 0, 0, 0, false
}

func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), name) {
			return int(month)
		}
	}
	return 0
}

// atoi converts digits that a pattern has matched. The empty string is 0.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

type timeOfDay struct {
	hour, minute, second, nano int
	zone                       *time.Location
}

func (c timeOfDay) on(year int, month time.Month, day int) time.Time {
	return time.Date(year, month, day, c.hour, c.minute, c.second, c.nano, c.zone)
}

// cutTimeOfDay splits the time of day off the end of text; without one, it returns midnight. It reports false
// for an invalid time, such as 25:00.
func cutTimeOfDay(text string, loc *time.Location) (day string, c timeOfDay, ok bool) {
	p := trailingTimeOfDay.FindStringSubmatch(text)
	if p == nil {
		return text, timeOfDay{zone: loc}, true
	}
	separator, hour, minute, second, fraction, amPM := p[1], p[2], p[3], p[4], p[5], p[6]
	utcName, offsetHours, offsetMinutes := p[7], p[8], p[9]
	if minute == "" && amPM == "" {
		// A bare number is part of the date.
		return text, timeOfDay{zone: loc}, true
	}
	day = strings.TrimSuffix(text, p[0]) + strings.TrimRight(separator, ", at")
	c = timeOfDay{atoi(hour), atoi(minute), atoi(second), atoi((fraction + "000000000")[:9]), loc}
	ok = c.hour < 24 && c.minute < 60 && c.second < 60
	if amPM != "" {
		ok = ok && c.hour >= 1 && c.hour <= 12
		if c.hour %= 12; amPM == "pm" {
			c.hour += 12
		}
	}
	if utcName != "" {
		c.zone = time.UTC
	}
	if offsetHours != "" {
		sign, hours, minutes := atoi(offsetHours[:1]+"1"), atoi(offsetHours[1:]), atoi(offsetMinutes)
		ok = ok && hours <= 14 && minutes < 60
		c.zone = time.FixedZone("", sign*(hours*3600+minutes*60))
	}
	return day, c, ok
}
