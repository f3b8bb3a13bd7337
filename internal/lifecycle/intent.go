package lifecycle

import (
	"time"

	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Intent is a restore request that an object needs.
type Intent struct {
	Tier restore.Tier
	Days int
	// Call is the most that the request itself can cost.
	Call pricing.Charges
	// Whole is that, and all that the object is expected to cost afterwards.
	Whole pricing.Charges
}

// Thaw returns the request that a frozen object needs.
func (t *Policy) Thaw(o *Object, tier restore.Tier, now time.Time) Intent {
	class, one := t.Class(o.Class), restore.Volume{Objects: 1, Bytes: o.Size}
	keep := t.keepDays()
	if keep > 0 && !o.WantedUntil.IsZero() {
		keep = max(0, t.Days(o.WantedUntil.Sub(now)))
	}
	days := t.ThawDays(class, keep)
	return Intent{
		Tier: tier, Days: days, Call: t.thawCharges(class, tier, one, days),
		Whole: append(t.estimateThaw(class, tier, one, keep).Charges, t.deliveryLeft(o, now)...),
	}
}

// Renewal returns the request that an open window needs now, if it needs one. If it does not,
// the object's next look is put off.
func (t *Policy) Renewal(o *Object, keepAll bool, now time.Time) (Intent, bool) {
	if o.State != provider.Readable || o.Expires.IsZero() || o.RenewAt.After(now) {
		return Intent{}, false
	}
	class, one := t.Class(o.Class), restore.Volume{Objects: 1, Bytes: o.Size}
	intent := Intent{Tier: renewalTier(class, o.Tier), Days: t.renewalDays(o, keepAll, now)}
	if intent.Days == 0 {
		o.RenewAt = Later(o.Expires.Add(-t.lead()), now.Add(t.lead()/4))
		return Intent{}, false
	}
	intent.Call = t.renewalCharges(class, intent.Tier, one, t.addedDays(class, intent.Days, o.Expires, now))
	if o.Expires.Sub(now) < 2*expiryPrecision {
		// The window may close before the call arrives, which would make it a thaw.
		intent.Call = append(t.thawCharges(class, intent.Tier, one, intent.Days), t.Prices.Renewals(intent.Tier, 1)...)
	}
	intent.Whole = append(t.deliveryLeft(o, now), intent.Call...)
	return intent, true
}

// renewalTier avoids Expedited: a renewal has nothing to hurry, and may be billed by its tier.
func renewalTier(class provider.Class, tier restore.Tier) restore.Tier {
	if tier == restore.Expedited || tier == "" {
		return class.Nearest(restore.Standard)
	}
	return tier
}

// Slower returns the tier to fall back on, if the class has a slower one.
func Slower(class provider.Class, tier restore.Tier) (restore.Tier, bool) {
	for _, other := range class.TiersBySpeed() {
		if class.Tiers[other].Latest > class.Tiers[tier].Latest {
			return other, true
		}
	}
	return tier, false
}

// Call spells out a claimed request.
func (t *Policy) Call(o *Object, claim *Claim) provider.Call {
	call := provider.Call{Object: o.Object, Tier: claim.Tier, Days: claim.Days}
	if claim.Days == 1 && t.Class(o.Class).DaysOptional {
		call.Days = 0
	}
	if Undeletes(o.Class) {
		call.Undelete = t.undelete(o)
	}
	return call
}

// addedDays rounds up, as the providers do that end a window at midnight.
func (t *Policy) addedDays(class provider.Class, days int, expires, at time.Time) float64 {
	if class.Window == provider.Adds {
		return float64(days)
	}
	return float64(max(0, wholeDays(float64(days)-max(0, t.Days(expires.Sub(at))))))
}

// ThawFees are the fees of a claimed request that started a thaw.
func (t *Policy) ThawFees(o *Object, claim *Claim) pricing.Charges {
	return t.thawCharges(t.Class(o.Class), claim.Tier, restore.Volume{Objects: 1, Bytes: o.Size}, claim.Days)
}

// RenewalFees are the fees of a claimed request that extended a window.
func (t *Policy) RenewalFees(o *Object, claim *Claim) pricing.Charges {
	class := t.Class(o.Class)
	return t.renewalCharges(class, claim.Tier, restore.Volume{Objects: 1, Bytes: o.Size}, t.addedDays(class, claim.Days, claim.Expiry, claim.Sent))
}

func (t *Policy) thawCharges(class provider.Class, tier restore.Tier, volume restore.Volume, days int) pricing.Charges {
	return append(t.Prices.Retrieval(class.Name, tier, volume), t.Prices.TemporaryCopy(class.Name, tier, volume.Bytes, float64(days))...)
}

func (t *Policy) renewalCharges(class provider.Class, tier restore.Tier, volume restore.Volume, addedDays float64) pricing.Charges {
	charges := t.Prices.Renewals(tier, volume.Objects)
	if t.Catalog.RenewalIsRetrieval {
		charges = t.Prices.Retrieval(class.Name, tier, volume)
	}
	return append(charges, t.Prices.TemporaryCopy(class.Name, tier, volume.Bytes, addedDays)...)
}

// ReadFees are the fees for reading bytes of a class, as this restore's delivery does.
func (t *Policy) ReadFees(class string, bytes int64) pricing.Charges {
	switch {
	case t.Downloads():
		return append(t.Prices.Read(class, bytes), t.Prices.Egress(bytes)...)
	case t.Copies() && !t.Request.Permanent:
		return t.Prices.Read(class, bytes)
	}
	return nil
}

// EarlyDeletionFees are the fees for replacing an archived object before its minimum stay is over.
func (t *Policy) EarlyDeletionFees(o *Object, now time.Time) pricing.Charges {
	class := t.Class(o.Class)
	if !t.Request.Permanent || t.Plan.Versioned || class.Window == provider.Permanent {
		return nil
	}
	stayed := 0
	if !o.Modified.IsZero() {
		stayed = int(min(max(0, now.Sub(o.Modified).Hours()/24), float64(class.MinStayDays)))
	}
	return t.Prices.EarlyDeletion(class.Name, o.Size, float64(class.MinStayDays-stayed))
}

func (t *Policy) deliveryLeft(o *Object, now time.Time) pricing.Charges {
	if delivered(o) {
		return nil
	}
	return append(t.ReadFees(o.Class, max(0, o.Size-o.Fetched)), t.EarlyDeletionFees(o, now)...)
}
