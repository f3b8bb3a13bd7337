package lifecycle

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Phase says which step an object waits for.
type Phase uint8

// The phases. Their numbers are stored.
const (
	// Queued objects wait to be requested.
	Queued Phase = iota
	// Thawing objects wait to be verified.
	Thawing
	// Delivering objects are readable, and wait to be fetched, copied or checked.
	Delivering
	// Kept objects are readable, and are renewed for as long as they are needed.
	Kept
	Done
)

// Object is one selected object in one restore.
type Object struct {
	// N numbers a restore's objects from 1, in key order.
	N int64
	// Part is 0 for an object that planning settled.
	Part int
	// Object is what the provider last said, at Observed.
	provider.Object
	Observed time.Time
	// Name is the path below the destination.
	Name string
	// LiveVersion is the GCS generation that a restore is to replace.
	LiveVersion string

	Tier    restore.Tier
	Phase   Phase
	Outcome restore.Outcome
	Reason  string

	// Requested is when the current thaw was started or joined.
	Requested time.Time
	// Days is the time that this restore has asked for in the current thaw; 0 if it only joined.
	Days int
	// RenewalRefused means that the provider will not extend this window further.
	RenewalRefused bool
	// WantedUntil is the least that the window must reach, and RenewAt when to see to it.
	WantedUntil time.Time
	RenewAt     time.Time

	// Reserved is the part of the cap that is set aside for this object.
	Reserved decimal.Decimal
	// Billings counts the times that fees were recorded for the object, and names their events.
	Billings int
	// ConsecutiveFailures counts passing faults in a row.
	ConsecutiveFailures int
	// Fetched counts the bytes that have been billed as read.
	Fetched   int64
	CopyBegun time.Time

	RestoredVersion string
	Checksum        string
}

// Current names the bytes to read, which a GCS restore moves to a new generation.
func (o *Object) Current() provider.Object {
	current := o.Object
	if o.RestoredVersion != "" {
		current.Version, current.RestoreToken = o.RestoredVersion, ""
	}
	return current
}

// Finish settles the object for good, and frees what was reserved for it.
func (o *Object) Finish(outcome restore.Outcome, reason string) {
	o.Phase, o.Outcome, o.Reason, o.Reserved = Done, outcome, reason, decimal.Zero
}
