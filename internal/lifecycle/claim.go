package lifecycle

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/restore"
)

// ClaimState says what is known of a claim's call.
type ClaimState uint8

// The standings. Their numbers are stored.
const (
	// InDoubt means that the call may have been sent, and no answer is recorded.
	InDoubt ClaimState = iota
	// Missed means that another restore saw, after the lease, that the call had no effect.
	Missed
	// Resolved claims stay a while, to tell other restores that the object's state has moved.
	Resolved
)

// Claim is the right to send one restore request for one object, and the record that one may
// have been sent.
type Claim struct {
	Restore int64
	N       int64
	// Subject is the store, the bucket and the key. Versions share it, because one restore may
	// name by its id the version that another knows as the current one.
	Subject string
	Version string
	ETag    string

	// Holder is the attempt that may record the answer.
	Holder     string
	ClaimState ClaimState
	Sent       time.Time
	// Until ends the lease. The call ends sooner, so a look after this time shows its effect.
	Until time.Time
	// Expiry is the window's end before the call; zero if the object was frozen.
	Expiry time.Time
	Tier   restore.Tier
	Days   int
	// Amount is reserved for the call until the claim is resolved.
	Amount decimal.Decimal
}

// Leased reports whether the claim's call may still be under way at a time.
func (c *Claim) Leased(at time.Time) bool { return c.ClaimState == InDoubt && !at.After(c.Until) }
