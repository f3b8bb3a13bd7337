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
	clockEnd = regexp.MustCompile(`(^|\dt|日 ?|,? at |,? )(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? ?([ap]m)?` +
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
	day, c, ok := cutClock(compactTime.ReplaceAllString(tidy(text), "$1 $2:$3:$4$5"), loc)
	year, month, date, either := splitDay(weekday.ReplaceAllString(day, ""))
	if !ok || year == 0 {
		return time.Time{}, fmt.Errorf("%q is %w; write it as 2026-03-01 or \"2026-03-01 14:00\"", text, errNotADate)
	}
	first := time.Date(year, time.Month(month), date, 0, 0, 0, 0, time.UTC)
	if int(first.Month()) != month || first.Day() != date {
		return time.Time{}, fmt.Errorf("%q is not in the calendar; write it as year-month-day, such as 2026-03-01", text)
	}
	if either {
		second := time.Date(year, time.Month(date), month, 0, 0, 0, 0, time.UTC)
		return time.Time{}, fmt.Errorf("%q could be %s or %s; write it as %s or %s", text,
			first.Format("2 January 2006"), second.Format("2 January 2006"), first.Format(time.DateOnly), second.Format(time.DateOnly))
	}
	return c.on(year, time.Month(month), date), nil
}

// tidy folds letter case, full-width characters and runs of spaces.
func tidy(text string) string {
	return strings.Join(strings.Fields(strings.ToLower(width.Narrow.String(text))), " ")
}

// splitDay gives year 0 for what is no date; either says that month and day could be swapped.
func splitDay(text string) (year, month, day int, either bool) {
	if p := yearFirst.FindStringSubmatch(text); p != nil {
		return number(p[1] + p[4]), number(p[2] + p[5]), number(p[3] + p[6]), false
	}
	if p := yearLast.FindStringSubmatch(text); p != nil {
		day, month = number(p[1]), number(p[2])
		if month > 12 {
			day, month = month, day
		}
		return number(p[3]), month, day, day <= 12 && day != month
	}
	if p := dayMonth.FindStringSubmatch(text); p != nil && monthNamed(p[2]) > 0 {
		return number(p[3]), monthNamed(p[2]), number(p[1]), false
	}
	if p := monthDay.FindStringSubmatch(text); p != nil && monthNamed(p[1]) > 0 {
		return number(p[3]), monthNamed(p[1]), number(p[2]), false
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

// number reads digits that a pattern has matched; none are 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

type clock struct {
	hour, minute, second, nano int
	zone                       *time.Location
}

func (c clock) on(year int, month time.Month, day int) time.Time {
	return time.Date(year, month, day, c.hour, c.minute, c.second, c.nano, c.zone)
}

// cutClock takes the time of day off the end of text. It reports false for one that no clock shows.
func cutClock(text string, loc *time.Location) (day string, c clock, ok bool) {
	p := clockEnd.FindStringSubmatch(text)
	if p == nil || p[3]+p[6] == "" {
		return text, clock{zone: loc}, true
	}
	day = strings.TrimSuffix(text, p[0]) + strings.TrimRight(p[1], ", at")
	c = clock{number(p[2]), number(p[3]), number(p[4]), number((p[5] + "000000000")[:9]), loc}
	ok = c.hour < 24 && c.minute < 60 && c.second < 60
	if p[6] != "" {
		ok = ok && c.hour >= 1 && c.hour <= 12
		if c.hour %= 12; p[6] == "pm" {
			c.hour += 12
		}
	}
	if p[7] != "" {
		c.zone = time.UTC
	}
	if p[8] != "" {
		hours, minutes := number(p[8][1:]), number(p[9])
		ok = ok && hours <= 14 && minutes < 60
		c.zone = time.FixedZone("", number(p[8][:1]+"1")*(hours*3600+minutes*60))
	}
	return day, c, ok
}
