package lifecycle

import (
	"math"
	"time"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// expiryPrecision is that of the dates in HTTP headers.
const expiryPrecision = time.Second

// Lead is how long before expiry a window is renewed: hours, and time enough to renew them all.
func (t *Policy) Lead(objects int64) time.Duration {
	sending := time.Duration(2 * float64(objects) / t.Rate(provider.Class{}) * float64(time.Second))
	return t.Scaled(6*time.Hour, 3*time.Second+sending)
}

func (t *Policy) lead() time.Duration { return time.Duration(t.Plan.Lead) }

func limitDays(class provider.Class, days int) int {
	if class.MaxDays > 0 {
		return min(days, class.MaxDays)
	}
	return days
}

// stepDays is the window that is asked for when nothing says how long it is needed.
func (t *Policy) stepDays(class provider.Class) int {
	switch {
	case t.Request.Days > 0:
		return t.Request.Days
	case class.DaysOptional:
		return 1
	}
	return defaultDays
}

// ThawDays is the window to ask for with a thaw, of which keep days are promised. It is 0 for a
// class without windows.
func (t *Policy) ThawDays(class provider.Class, keep float64) int {
	switch {
	case class.Window == provider.Permanent:
		return 0
	case keep > 0:
		return limitDays(class, max(t.Request.Days, wholeDays(keep), 1))
	}
	return limitDays(class, t.stepDays(class))
}

func (t *Policy) keepDays() float64 { return float64(t.Request.Keep) / float64(restore.Day) }

// wantedUntil is the least that a window must reach, for an object that is found ready.
func (t *Policy) wantedUntil(o *Object, class provider.Class, now time.Time) time.Time {
	var wanted time.Time
	asked := float64(t.Request.Days)
	// A little short, so that the days that were asked for are not found wanting by another clock.
	switch ours := o.Days > 0; {
	case asked > 0 && ours:
		wanted = o.Requested.Add(t.days(asked) - t.Scaled(time.Hour, 0))
	case asked > 0 && o.Expires.Before(now.Add(t.days(asked-1))):
		wanted = now.Add(t.days(asked - 0.5))
	}
	if t.Request.Keep > 0 {
		wanted = Later(wanted, t.opened(o, class, now).Add(t.Real(t.Request.Keep)-expiryPrecision))
	}
	return wanted
}

// opened estimates when an object became readable. Counting from when that was noticed would
// renew every window for the sake of a few minutes.
func (t *Policy) opened(o *Object, class provider.Class, noticed time.Time) time.Time {
	if o.Days == 0 {
		return noticed
	}
	earliest := o.Requested.Add(t.Real(class.Tiers[o.Tier].Earliest))
	return Earlier(noticed, Later(earliest, o.Expires.Add(-t.days(float64(o.Days)))))
}

// countedFromRequest reports whether a window that has just opened began while the object was still seen thawing.
func (t *Policy) countedFromRequest(o *Object, seen provider.Object) bool {
	return t.Request.Keep > 0 && t.Class(o.Class).Window == provider.FromNow && o.State == provider.Thawing && !seen.Expires.IsZero() &&
		o.Observed.After(seen.Expires.Add(expiryPrecision-t.days(float64(o.Days))))
}

// room is how many days a window that adds up may still grow by.
func (t *Policy) room(o *Object, class provider.Class, now time.Time) int {
	if class.Window != provider.Adds || class.MaxDays == 0 {
		return math.MaxInt32
	}
	if o.Requested.IsZero() {
		// Whoever opened it, it has had at least the days that are left.
		return class.MaxDays - int(math.Round(t.Days(o.Expires.Sub(now))))
	}
	// The part of a day that is over is the thaw itself, or the way to midnight.
	return class.MaxDays - int(t.Days(o.Expires.Sub(o.Requested)+expiryPrecision))
}

// schedule sets when an open window must next be seen to. Times fall on a grid, so that objects
// that became ready minutes apart are renewed together.
func (t *Policy) schedule(o *Object, now time.Time) {
	class, grid := t.Class(o.Class), (t.lead() / 4).Truncate(time.Millisecond)
	o.RenewalRefused = o.RenewalRefused || t.room(o, class, now) <= 0
	if o.RenewalRefused && t.Request.Keep == 0 && !o.Expires.IsZero() && o.Expires.Before(o.WantedUntil) {
		// Days are a wish. Only a keep is worth a gap and a second thaw.
		o.WantedUntil = o.Expires
	}
	o.RenewAt = o.Expires.Add(-t.lead()).Truncate(grid)
	switch {
	case o.Expires.IsZero():
		o.RenewAt = time.Time{}
	case o.RenewalRefused && now.After(o.Expires):
		o.RenewAt = now.Add(t.Scaled(5*time.Minute, time.Second))
	case o.RenewalRefused:
		o.RenewAt = o.Expires.Add(expiryPrecision)
	case !o.Expires.Before(o.WantedUntil):
	case class.Window == provider.Adds || class.MaxDays == 0:
		o.RenewAt = now
	default:
		// As soon as one call can finish the job, so that nobody waits for it.
		reachable := o.WantedUntil.Add(expiryPrecision - t.days(float64(class.MaxDays)))
		if reachable.After(now) {
			reachable = reachable.Truncate(grid).Add(grid)
		}
		o.RenewAt = Earlier(o.RenewAt, Later(now, reachable))
	}
}

// renewalDays is what to ask for to extend a window, or 0 if no call would do any good.
func (t *Policy) renewalDays(o *Object, keepAll bool, now time.Time) int {
	class := t.Class(o.Class)
	target := o.WantedUntil
	if closing := o.Expires.Sub(now) <= 2*t.lead(); closing && (keepAll || o.Phase == Delivering) {
		target = Later(target, Later(now.Add(t.days(t.renewalStep(class))), now.Add(3*t.lead())))
	}
	if o.RenewalRefused || !target.After(o.Expires) {
		return 0
	}
	if class.Window == provider.Adds {
		return max(0, min(wholeDays(t.Days(target.Sub(o.Expires))), t.room(o, class, now)))
	}
	if target.Equal(o.WantedUntil) {
		target = target.Add(expiryPrecision)
	}
	days := limitDays(class, wholeDays(t.Days(target.Sub(now))))
	if !now.Add(t.days(float64(days))).After(o.Expires) {
		return 0
	}
	return days
}

// renewalStep is how far an open-ended need is renewed at a time: further, where each call is dear.
func (t *Policy) renewalStep(class provider.Class) float64 {
	if t.Catalog.RenewalIsRetrieval && t.Request.Hold {
		return float64(max(t.stepDays(class), 7))
	}
	return float64(t.stepDays(class))
}
