package lifecycle

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// PartState is what a part's steps remember from one run to the next.
type PartState struct {
	Part     int                       `json:"part"`
	Backoffs map[contract.Step]Backoff `json:"setbacks,omitempty"`
	Listing  Listing                   `json:"listing,omitempty"`
	Checks   Checks                    `json:"checks,omitzero"`
	// Until Calm no object must be looked at whatever a sample says, and until Hope none should be
	// ready. They spare a check the reading of all the part's rows.
	NextFullCheck time.Time `json:"calm,omitzero"`
	EarliestReady time.Time `json:"hope,omitzero"`
	// NoCapacitySince is when the part's tier was first refused for lack of capacity.
	NoCapacitySince time.Time `json:"crowded,omitzero"`

	// The rest is for the status.
	NextCheck time.Time `json:"next_check,omitzero"`
	ReadyBy   time.Time `json:"ready_by,omitzero"`
	Overdue   bool      `json:"overdue,omitempty"`
	Expires   time.Time `json:"expires,omitzero"`
}

// Listing says what listings are good for in a part.
type Listing string

// What has been learnt of listings. At first, nothing has.
const (
	// ListingShowsState means that an archived object without restore state is frozen.
	ListingShowsState Listing = "shows_state"
	// ListingUseless means that listings are denied, blind to state, or mostly show other objects.
	ListingUseless Listing = "useless"
)

// Checks is the memory of the Verify step.
type Checks struct {
	Last time.Time `json:"last,omitzero"`
	// LastSweep is when every thawing object was last checked.
	LastSweep time.Time `json:"last_sweep,omitzero"`
	// Cursor is the object after which the next sample starts.
	Cursor int64 `json:"cursor,omitempty"`
	// Early means that an object was ready before its tier's time.
	Early bool `json:"early,omitempty"`
	// Proved means that a byte has been read.
	Proved bool `json:"proved,omitempty"`
}

// Backoff holds a step back after a run that left work undone.
type Backoff struct {
	Count int       `json:"count"`
	Until time.Time `json:"until"`
	// Faulted means that a call failed, through the fault of an object or of the store.
	Faulted bool `json:"faulted,omitempty"`
	// State is Paused or NeedsApproval if a person must act, and Message then says how.
	State   restore.State `json:"state,omitempty"`
	Message string        `json:"message,omitempty"`
	// Shortfall is what the step would have to commit.
	Shortfall decimal.Decimal `json:"shortfall,omitzero"`
}

// Cohort sums up those of a part's objects that are alike.
type Cohort struct {
	Phase Phase
	State provider.State
	Class string
	Tier  restore.Tier
	// Expiring objects have a window, and Short ones have one that ends before it is wanted to.
	Expiring, Short bool

	Objects                       int64
	FirstRequested, LastRequested time.Time
	FirstExpiry, FirstRenewal     time.Time
}
