package lifecycle

import (
	"cmp"
	"math"
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// CostGroup is all that an object's expected cost depends on, but for its size.
type CostGroup struct {
	Class string
	// State is Frozen for an object that nobody has looked at.
	State provider.State
	// Short means that the window is not known to last, and DaysLeft how long it does.
	Short    bool
	DaysLeft int
}

// Estimate is what objects are expected to need.
type Estimate struct {
	Charges pricing.Charges
	// Calls counts the restore requests for each object.
	Calls int
	// Gaps counts the times that the window must close before the object can be thawed again.
	Gaps int
}

// CostGroupOf sorts a planned object.
func (t *Policy) CostGroupOf(o *Object, now time.Time) CostGroup {
	c := CostGroup{Class: o.Class, State: o.State}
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

// Estimate forecasts a volume of objects at a tier.
func (t *Policy) Estimate(c CostGroup, tier restore.Tier, volume restore.Volume) Estimate {
	var estimate Estimate
	class := t.Class(c.Class)
	switch {
	case c.State == provider.Frozen:
		estimate = t.estimateThaw(class, tier, volume, t.keepDays())
	case c.Short && class.Window != provider.Permanent:
		need := max(t.keepDays(), float64(t.Request.Days), t.waitDays(0))
		if c.DaysLeft == 0 {
			need = max(need, t.renewalStep(class))
		}
		estimate = t.estimateRenewals(class, tier, volume, float64(c.DaysLeft), need)
	}
	estimate.Charges = append(estimate.Charges, t.ReadFees(c.Class, volume.Bytes)...)
	return estimate
}

// waitDays is how long a plain restore keeps an object that is ready after a time, for its slowest.
func (t *Policy) waitDays(readyAfter restore.Duration) float64 {
	if t.Consumes() || t.Plan.Slowest == 0 {
		return 0
	}
	return float64(t.Plan.Slowest-readyAfter)/float64(restore.Day) + t.Days(t.lead())
}

func (t *Policy) estimateThaw(class provider.Class, tier restore.Tier, volume restore.Volume, keep float64) Estimate {
	days := t.ThawDays(class, keep)
	var estimate Estimate
	if days > 0 {
		estimate = t.estimateRenewals(class, tier, volume, float64(days), max(keep, t.waitDays(class.Tiers[tier].Earliest)))
	}
	if class.DaysOptional && days > 1 {
		// An older service gives one day for each call, whatever is asked.
		estimate.Charges = append(estimate.Charges, t.Prices.Renewals(tier, volume.Objects).Times(days-1)...)
		estimate.Calls += days - 1
	}
	estimate.Charges = append(t.thawCharges(class, tier, volume, days), estimate.Charges...)
	estimate.Calls++
	return estimate
}

// estimateRenewals forecasts how a window of have days is made to last need days.
func (t *Policy) estimateRenewals(class provider.Class, tier restore.Tier, volume restore.Volume, have, need float64) Estimate {
	if need <= have {
		return Estimate{}
	}
	step, longest := t.renewalStep(class), float64(class.MaxDays)
	if need > t.keepDays() && need > float64(t.Request.Days) {
		// A wait is renewed step by step, where a promise is renewed in one go.
		need += step
		longest = min(step, cmp.Or(longest, step))
	}
	var estimate Estimate
	if most := float64(class.MaxDays); class.Window == provider.Adds && most > 0 && need > most {
		estimate.Gaps = wholeDays(need/most) - 1
		estimate.Charges = t.thawCharges(class, tier, volume, 0).Times(estimate.Gaps)
		estimate.Charges = append(estimate.Charges, t.Prices.TemporaryCopy(class.Name, tier, volume.Bytes, math.Ceil(need-most))...)
		if class.DaysOptional {
			// After a gap too, an older service needs a call for each day.
			estimate.Calls = wholeDays(need - most)
			estimate.Charges = append(estimate.Charges, t.Prices.Renewals(tier, volume.Objects).Times(estimate.Calls)...)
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
	estimate.Calls += renewals + estimate.Gaps
	if renewals > 0 {
		tier = renewalTier(class, tier)
		estimate.Charges = append(estimate.Charges, t.renewalCharges(class, tier, volume, 0).Times(renewals)...)
		// Each call rounds up to a whole day.
		estimate.Charges = append(estimate.Charges, t.Prices.TemporaryCopy(class.Name, tier, volume.Bytes, math.Ceil(need-have)+float64(renewals))...)
	}
	return estimate
}

// HoldStep forecasts one renewal of a hold, and says how many days it lasts.
func (t *Policy) HoldStep(class provider.Class, tier restore.Tier, volume restore.Volume) (pricing.Charges, float64) {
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
