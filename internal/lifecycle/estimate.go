package lifecycle

import (
	"cmp"
	"math"
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Case is all that an object's expected cost depends on, but for its size.
type Case struct {
	Class string
	// State is Frozen for an object that nobody has looked at.
	State provider.State
	// Short means that the window is not known to last, and DaysLeft how long it does.
	Short    bool
	DaysLeft int
}

// Forecast is what objects are expected to need.
type Forecast struct {
	Charges pricing.Charges
	// Calls counts the restore requests for each object.
	Calls int
	// Gaps counts the times that the window must close before the object can be thawed again.
	Gaps int
}

// CaseOf sorts a planned object.
func (t *Terms) CaseOf(o *Object, now time.Time) Case {
	c := Case{Class: o.Class, State: o.State}
	switch {
	case t.Class(o.Class).Name == "":
		c.State = provider.Readable
	case o.State == provider.Unknown:
		c.State = provider.Frozen
	case o.State == provider.Thawing:
		c.Short, c.DaysLeft = true, 1
	case o.State == provider.Readable && !o.Expires.IsZero():
		left := t.Days(o.Expires.Sub(now))
		closing := t.Consumes() && o.Expires.Sub(now) < 2*t.lead()
		if closing || left < max(t.keepDays(), float64(t.Request.Days-1), t.waitDays(0)) {
			c.Short, c.DaysLeft = true, int(max(0, left))
		}
	}
	return c
}

// Foresee forecasts a volume of objects at a tier.
func (t *Terms) Foresee(c Case, tier restore.Tier, volume restore.Volume) Forecast {
	var forecast Forecast
	class := t.Class(c.Class)
	switch {
	case c.State == provider.Frozen:
		forecast = t.foreseeThaw(class, tier, volume, t.keepDays())
	case c.Short && class.Window != provider.Permanent:
		need := max(t.keepDays(), float64(t.Request.Days), t.waitDays(0))
		if c.DaysLeft == 0 {
			need = max(need, t.renewalStep(class))
		}
		forecast = t.foreseeRenewals(class, tier, volume, float64(c.DaysLeft), need)
	}
	forecast.Charges = append(forecast.Charges, t.ReadFees(c.Class, volume.Bytes)...)
	return forecast
}

// waitDays is how long a plain restore keeps an object that is ready after a time, for its slowest.
func (t *Terms) waitDays(readyAfter restore.Duration) float64 {
	if t.Consumes() || t.Plan.Slowest == 0 {
		return 0
	}
	return float64(t.Plan.Slowest-readyAfter)/float64(restore.Day) + t.Days(t.lead())
}

func (t *Terms) foreseeThaw(class provider.Class, tier restore.Tier, volume restore.Volume, keep float64) Forecast {
	days := t.ThawDays(class, keep)
	var forecast Forecast
	if days > 0 {
		forecast = t.foreseeRenewals(class, tier, volume, float64(days), max(keep, t.waitDays(class.Tiers[tier].Earliest)))
	}
	if class.DaysOptional && days > 1 {
		// An older service gives one day for each call, whatever is asked.
		forecast.Charges = append(forecast.Charges, t.Prices.Renewals(tier, volume.Objects).Times(days-1)...)
		forecast.Calls += days - 1
	}
	forecast.Charges = append(t.thawCharges(class, tier, volume, days), forecast.Charges...)
	forecast.Calls++
	return forecast
}

// foreseeRenewals forecasts how a window of have days is made to last need days.
func (t *Terms) foreseeRenewals(class provider.Class, tier restore.Tier, volume restore.Volume, have, need float64) Forecast {
	if need <= have {
		return Forecast{}
	}
	step, longest := t.renewalStep(class), float64(class.MaxDays)
	if need > t.keepDays() && need > float64(t.Request.Days) {
		// A wait is renewed step by step, where a promise is renewed in one go.
		need += step
		longest = min(step, cmp.Or(longest, step))
	}
	var forecast Forecast
	if most := float64(class.MaxDays); class.Window == provider.Adds && most > 0 && need > most {
		forecast.Gaps = wholeDays(need/most) - 1
		forecast.Charges = t.thawCharges(class, tier, volume, 0).Times(forecast.Gaps)
		forecast.Charges = append(forecast.Charges, t.Prices.TemporaryCopy(class.Name, tier, volume.Bytes, math.Ceil(need-most))...)
		if class.DaysOptional {
			// After a gap too, an older service needs a call for each day.
			forecast.Calls = wholeDays(need - most)
			forecast.Charges = append(forecast.Charges, t.Prices.Renewals(tier, volume.Objects).Times(forecast.Calls)...)
		}
		need = most
	}
	renewals := 0
	switch {
	case need <= have:
	case class.DaysOptional:
		renewals = wholeDays(need - have)
	case longest == 0 || class.Window == provider.Adds && longest > step:
		renewals = 1
	default:
		renewals = wholeDays((need - have) / max(longest-1.25*t.Days(t.lead()), longest/2))
	}
	forecast.Calls += renewals + forecast.Gaps
	if renewals > 0 {
		tier = renewalTier(class, tier)
		forecast.Charges = append(forecast.Charges, t.renewalCharges(class, tier, volume, 0).Times(renewals)...)
		// Each call rounds up to a whole day.
		forecast.Charges = append(forecast.Charges, t.Prices.TemporaryCopy(class.Name, tier, volume.Bytes, math.Ceil(need-have)+float64(renewals))...)
	}
	return forecast
}

// HoldStep forecasts one renewal of a hold, and says how many days it lasts.
func (t *Terms) HoldStep(class provider.Class, tier restore.Tier, volume restore.Volume) (pricing.Charges, float64) {
	days := t.renewalStep(class)
	return t.renewalCharges(class, renewalTier(class, tier), volume, days), days
}

// CopyCalls is the most calls that a copy of this size takes, if none fails.
func CopyCalls(size int64) (reads, writes int64) {
	if size <= provider.CopyWholeLimit {
		return 3, 1
	}
	return 5, 4 + size/provider.CopyPartSize
}
