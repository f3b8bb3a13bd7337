package lifecycle

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Observe moves an object on by what the provider said of it.
func (t *Policy) Observe(o *Object, seen provider.Object, at time.Time) {
	if o.Phase == Done {
		return
	}
	replaced := o.ETag != "" && seen.ETag != "" && seen.ETag != o.ETag
	if replaced && !o.CopyBegun.IsZero() && t.Request.Permanent {
		// It may be our own copy, which is for the delivery to find out.
		o.Observed, o.Expires = at, time.Time{}
		return
	}
	if replaced && t.Consumes() && !delivered(o) {
		o.Finish(restore.OutcomeFailed, "it was replaced after the plan was made; retry to get the new content")
		return
	}
	if t.countedFromRequest(o, seen) {
		// Its end says nothing of when it opened, just as with someone else's window.
		o.Days = 0
	}
	t.adopt(o, seen, at)
	switch seen.State {
	case provider.Frozen:
		t.foundFrozen(o, at)
	case provider.Thawing:
		t.Joined(o, at)
	case provider.Readable:
		t.foundReadable(o, seen.Expires, at)
	}
}

// adopt lets the provider's facts replace those of a list or an inventory.
func (t *Policy) adopt(o *Object, seen provider.Object, at time.Time) {
	o.Observed, o.Size, o.Modified, o.ETag = at, seen.Size, seen.Modified, seen.ETag
	class, archived := t.Catalog.Class(seen.Class)
	switch {
	case archived && (class.Name != o.Class || o.Tier == "" && seen.State == provider.Frozen):
		o.Class, o.Tier = class.Name, t.TierOf(class)
	case !archived && o.Phase == Queued && o.Billings == 0 && seen.State != provider.Thawing:
		o.Class, o.Tier = seen.Class, ""
	}
}

func (t *Policy) foundFrozen(o *Object, at time.Time) {
	// No window is shorter than a day, so this store is slow to show the thaw that it accepted.
	if o.Phase == Thawing && o.Days > 0 && at.Sub(o.Requested) < t.days(1) {
		o.State = provider.Thawing
		return
	}
	Requeue(o)
	o.State, o.Observed = provider.Frozen, at
	if t.Class(o.Class).Name == "" {
		o.Finish(restore.OutcomeFailed, "it is archived in the class "+o.Class+", which this remote's catalog lacks; describe the class in thaw.toml")
	}
}

func (t *Policy) foundReadable(o *Object, expires, at time.Time) {
	o.State, o.Expires = provider.Readable, expires
	switch {
	case o.Phase == Delivering || o.Phase == Kept:
		t.schedule(o, at)
		t.releaseIfCovered(o)
	case t.Consumes():
		// The delivery is the proof.
		t.Ready(o, at)
	default:
		o.Phase = Thawing
	}
}

// Requeue sends an object back to be looked at, and requested if it is frozen.
func Requeue(o *Object) {
	o.Phase, o.State, o.Days, o.RenewalRefused = Queued, provider.Unknown, 0, false
	o.Observed, o.Requested, o.Expires, o.RenewAt = time.Time{}, time.Time{}, time.Time{}, time.Time{}
	unready(o)
}

func unready(o *Object) {
	if !delivered(o) {
		o.Outcome = restore.OutcomePending
	}
}

func delivered(o *Object) bool {
	return o.Outcome == restore.OutcomeDelivered || o.Checksum != ""
}

// Joined records that the object is thawing. Unless it was known to be, the thaw is someone else's,
// and its tier is unknown.
func (t *Policy) Joined(o *Object, at time.Time) {
	if o.Phase != Thawing || o.Requested.IsZero() {
		o.Requested, o.Tier, o.Days, o.RenewalRefused = at, "", 0, false
	}
	o.Phase, o.State, o.Expires = Thawing, provider.Thawing, time.Time{}
	unready(o)
}

// Started records a thaw of our own.
func (t *Policy) Started(o *Object, claim *Claim) {
	if o.Phase == Done {
		return
	}
	t.Joined(o, claim.Sent)
	o.Requested, o.Observed, o.Tier, o.Days, o.ConsecutiveFailures = claim.Sent, claim.Sent, claim.Tier, max(claim.Days, 1), 0
}

// Undeleted records the generation that brought an object back.
func (t *Policy) Undeleted(o *Object, live provider.Object, at time.Time) {
	if o.Phase == Done {
		return
	}
	o.RestoredVersion, o.Observed, o.ConsecutiveFailures = live.Version, at, 0
	t.foundReadable(o, time.Time{}, at)
}

// Ready records that the object can be read.
func (t *Policy) Ready(o *Object, at time.Time) {
	class := t.Class(o.Class)
	if o.WantedUntil.IsZero() && !o.Expires.IsZero() {
		o.WantedUntil = t.wantedUntil(o, class, at)
	}
	t.schedule(o, at)
	// An object without a window is as permanent as a copy would make it.
	needsDelivery := t.Consumes() && !delivered(o) && (!t.Request.Permanent || !o.Expires.IsZero())
	switch {
	case needsDelivery && t.Request.Verify == restore.VerifyContent:
		o.Phase = Delivering
	case needsDelivery:
		o.Phase, o.Outcome = Delivering, restore.OutcomeReady
	default:
		if o.Outcome == restore.OutcomePending {
			o.Outcome = restore.OutcomeReady
		}
		o.Phase, o.ConsecutiveFailures = Kept, 0
		t.releaseIfCovered(o)
	}
}

// Delivered records that the object was fetched, copied or checked against a checksum.
func (t *Policy) Delivered(o *Object, checksum string) {
	o.Outcome, o.Checksum, o.Reason, o.ConsecutiveFailures = restore.OutcomeDelivered, checksum, "", 0
	if t.Request.Verify == restore.VerifyContent {
		o.Outcome = restore.OutcomeReady
	}
	if t.Request.Permanent {
		o.Expires = time.Time{}
	}
	o.Phase = Kept
	t.releaseIfCovered(o)
}

// releaseIfCovered frees a kept object's reserve once its window lasts as long as it is wanted.
func (t *Policy) releaseIfCovered(o *Object) {
	switch {
	case o.Phase != Kept:
	case o.Expires.IsZero():
		o.Finish(o.Outcome, o.Reason)
	case !o.Expires.Before(o.WantedUntil):
		o.Reserved = decimal.Zero
	}
}

// DropIfReleased settles an object that has frozen again and was wanted only for a hold that has
// ended since, and reports whether it did.
func (t *Policy) DropIfReleased(o *Object, progress *Progress) bool {
	switch {
	case !progress.Released || t.Request.Keep > 0 || o.Billings == 0:
		return false
	case delivered(o):
		o.Finish(o.Outcome, o.Reason)
	case t.Consumes():
		return false
	default:
		o.Finish(restore.OutcomeSkipped, "its window had closed, and the hold was released before it was thawed again")
	}
	return true
}

// RenewalRefused records that the provider will not extend the window. Once it has closed, the object is
// thawed again if it is still needed.
func (t *Policy) RenewalRefused(o *Object, at time.Time) {
	o.RenewalRefused = true
	t.schedule(o, at)
	t.releaseIfCovered(o)
}
