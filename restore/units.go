package restore

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Tier is a retrieval speed. A remote's configuration may add its own.
type Tier string

// The tiers that the built-in clouds share.
const (
	Expedited Tier = "expedited"
	Standard  Tier = "standard"
	Bulk      Tier = "bulk"
)

// UnmarshalText accepts any letter case.
func (t *Tier) UnmarshalText(text []byte) error {
	*t = Tier(strings.ToLower(strings.TrimSpace(string(text))))
	return nil
}

// Moment is a time as people write it: RFC 3339, a date such as "2026-03-01", or a duration.
// A duration counts from the restore's start: forward in Request.By, backward elsewhere.
// A time without a zone is in the worker's zone.
type Moment string

// Duration is a span of time whose text form also knows days and weeks: "36h", "10d", "2 weeks".
type Duration time.Duration

// Day is 24 hours.
const Day = Duration(24 * time.Hour)

var durationTerm = regexp.MustCompile(`^(\d+(?:\.\d+)?|\.\d+)\s*([a-zµ]+)[\s,]*(?:and\s+)?`)

func durationUnit(name string) (time.Duration, bool) {
	switch name {
	case "ns":
		return time.Nanosecond, true
	case "us", "µs":
		return time.Microsecond, true
	case "ms":
		return time.Millisecond, true
	case "s", "sec", "secs", "second", "seconds":
		return time.Second, true
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute, true
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour, true
	case "d", "day", "days":
		return time.Duration(Day), true
	case "w", "wk", "wks", "week", "weeks":
		return 7 * time.Duration(Day), true
	}
	return 0, false
}

// UnmarshalText reads one or more numbers, each with its unit.
func (d *Duration) UnmarshalText(text []byte) error {
	invalid := fmt.Errorf("%q is not a duration; write it as 90m, 36h, 10d or 2w", text)
	var total float64
	for rest := strings.ToLower(strings.TrimSpace(string(text))); ; {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil {
			return invalid
		}
		count, err := strconv.ParseFloat(term[1], 64)
		unit, known := durationUnit(term[2])
		if err != nil || !known {
			return invalid
		}
		total += count * float64(unit)
		if rest = rest[len(term[0]):]; rest == "" {
			break
		}
	}
	if total >= math.MaxInt64 {
		return fmt.Errorf("%q is too long; the limit is 290 years", text)
	}
	*d = Duration(math.Round(total))
	return nil
}

// MarshalText writes the form that String gives.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// String gives whole days as "10d", and anything else as time.Duration does, less its zero terms.
func (d Duration) String() string {
	if d > 0 && d%Day == 0 {
		return fmt.Sprintf("%dd", d/Day)
	}
	text := time.Duration(d).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Size is a number of bytes. In JSON it is a number, or a string such as "5GiB" or "200 MB".
type Size int64

var decimalComma = regexp.MustCompile(`,(\d{0,2}|\d{4,})(\D|$)`)

// UnmarshalText reads a number with an optional unit. A bare K, M, G or T is binary, as in rclone.
func (s *Size) UnmarshalText(text []byte) error {
	spelled := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(string(text))), "/s")
	if strings.TrimRight(spelled, "kmgtp") != spelled {
		spelled += "ib"
	}
	bytes, err := humanize.ParseBytes(spelled)
	if err != nil || bytes > math.MaxInt64 || decimalComma.MatchString(spelled) {
		return fmt.Errorf("%q is not a size; write it as 1048576, 200MB or 1.5GiB", text)
	}
	*s = Size(bytes)
	return nil
}

// UnmarshalJSON reads a number or a string.
func (s *Size) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	return s.UnmarshalText([]byte(strings.Trim(string(data), `"`)))
}
