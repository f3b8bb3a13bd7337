package human

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/shopspring/decimal"
)

// integer is any type that counts things.
type integer interface{ ~int | ~int32 | ~int64 }

// Count formats an integer with thousands separators: "1,200".
func Count[N integer](n N) string { return humanize.Comma(int64(n)) }

// Plural formats a count with a regular noun: "1 object", "1,200 objects", "2 classes", "3 copies".
func Plural[N integer](n N, noun string) string {
	ends := func(suffix string) bool { return strings.HasSuffix(noun, suffix) }
	switch {
	case n == 1:
	case ends("s") || ends("x") || ends("ch") || ends("sh"):
		noun += "es"
	case ends("y") && !ends("ay") && !ends("ey") && !ends("oy"):
		noun = strings.TrimSuffix(noun, "y") + "ies"
	default:
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Bytes writes a size in binary units: "512 B", "1.5 GiB", "200 MiB".
func Bytes[N integer](n N) string {
	if n < 0 {
		return "-" + Bytes(-(max(int64(n), -1<<63+1)))
	}
	if n < 1024 {
		return fmt.Sprintf("%d B", n)
	}
	size, unit := float64(n)/1024, 0
	for ; size >= 1023.95; unit++ {
		size /= 1024
	}
	return fmt.Sprintf("%s %ciB", strings.TrimSuffix(fmt.Sprintf("%.1f", size), ".0"), "KMGTPE"[unit])
}

// Span writes a duration in at most two units: "45 s", "2 min", "5 h", "3 d 4 h".
// A negative one is "0 s".
func Span(d time.Duration) string {
	const day = 24 * time.Hour
	switch d = max(d, 0); {
	case d.Round(time.Second) < time.Hour:
		return twoUnits(d, time.Minute, "min", time.Second, "s")
	case d.Round(time.Minute) < day:
		return twoUnits(d, time.Hour, "h", time.Minute, "min")
	}
	return twoUnits(d, day, "d", time.Hour, "h")
}

func twoUnits(d, large time.Duration, largeName string, small time.Duration, smallName string) string {
	d = d.Round(small)
	whole, rest := int64(d/large), int64(d%large/small)
	switch {
	case whole == 0:
		return fmt.Sprintf("%d %s", rest, smallName)
	case rest == 0:
		return fmt.Sprintf("%d %s", whole, largeName)
	}
	return fmt.Sprintf("%d %s %d %s", whole, largeName, rest, smallName)
}

// Money rounds an amount for display: "1,200.50 USD". A small one keeps two significant digits,
// "0.00042 USD", and nil is "unknown". The currency may be empty.
func Money(amount *decimal.Decimal, currency string) string {
	if amount == nil {
		return "unknown"
	}
	places := Places(*amount)
	for places > 2 && amount.Round(places-1).Equal(amount.Round(places)) {
		places--
	}
	return strings.TrimSpace(Fixed(*amount, places) + " " + currency)
}

// Places returns the number of decimal places needed to show two significant digits of an amount, and at least 2.
func Places(amount decimal.Decimal) int32 {
	places := int32(2)
	for size := amount.Abs(); !size.IsZero() && size.LessThan(decimal.New(1, 1-places)); {
		places++
	}
	return places
}

// Fixed rounds to a number of decimal places, at least one, and groups thousands: "1,200.50".
func Fixed(amount decimal.Decimal, places int32) string {
	size := amount.Abs().Round(places)
	_, fraction, _ := strings.Cut(size.StringFixed(places), ".")
	text := humanize.BigComma(size.BigInt()) + "." + fraction
	if amount.IsNegative() {
		return "-" + text
	}
	return text
}
