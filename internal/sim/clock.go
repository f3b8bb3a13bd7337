package sim

import "time"

// Day is a day on the provider's clock.
const Day = 24 * time.Hour

// clock turns the provider's durations into real times. The two clocks agree when it is made.
type clock struct {
	source   func() time.Time
	scale    float64
	day      time.Duration
	midnight time.Time
}

func newClock(source func() time.Time, scale float64) clock {
	k := clock{source: source, scale: scale}
	start := k.now()
	k.day = k.real(Day)
	k.midnight = start.Add(-k.real(start.Sub(start.Truncate(Day))))
	return k
}

func (k clock) now() time.Time { return k.source().UTC() }

func (k clock) real(d time.Duration) time.Duration {
	if k.scale == 1 || d == Never {
		return d
	}
	return time.Duration(float64(d) / k.scale)
}

func (k clock) addDays(t time.Time, days int) time.Time {
	return t.Add(time.Duration(days) * k.day)
}

// nextMidnight rounds t up to a midnight of the provider.
func (k clock) nextMidnight(t time.Time) time.Time {
	past := t.Sub(k.midnight) % k.day
	if past > 0 {
		return t.Add(k.day - past)
	}
	return t.Add(-past)
}

// nextSecond rounds t up, so that a header, which has no fractions, tells the exact time.
func nextSecond(t time.Time) time.Time {
	return t.Add(time.Second - 1).Truncate(time.Second)
}
