package ledger

import (
	"context"
	"database/sql"
	"encoding/json"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/restore"
)

// Pace is what a part's steps remember from one run to the next.
type Pace struct {
	Part     int                       `json:"part"`
	Setbacks map[contract.Step]Setback `json:"setbacks,omitempty"`
	Listing  Listing                   `json:"listing,omitempty"`
	Checks   Checks                    `json:"checks,omitzero"`
	// Until Calm no object must be looked at whatever a sample says, and until Hope none should be
	// ready. They spare a check the reading of all the part's rows.
	Calm time.Time `json:"calm,omitzero"`
	Hope time.Time `json:"hope,omitzero"`
	// Crowded is when the part's tier was first refused for lack of capacity.
	Crowded time.Time `json:"crowded,omitzero"`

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

// Setback holds a step back after a run that left work undone.
type Setback struct {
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

func (s session) paces(ctx context.Context, condition string, args ...any) ([]Pace, error) {
	return collect(ctx, s, func(rows *sql.Rows) (pace Pace, err error) {
		data, err := scanValue[[]byte](rows)
		if err != nil {
			return pace, err
		}
		err = json.Unmarshal(data, &pace)
		return pace, err
	}, "SELECT pace FROM parts WHERE "+condition+" ORDER BY part", args...)
}

func (s session) pace(ctx context.Context, number int64, part int) (Pace, error) {
	found, err := s.paces(ctx, "restore = ? AND part = ?", number, part)
	if len(found) == 0 {
		return Pace{Part: part}, err
	}
	return found[0], err
}

// Pace reads one part's memory.
func (l *Ledger) Pace(ctx context.Context, number int64, part int) (Pace, error) {
	return l.read().pace(ctx, number, part)
}

// Pace reads one part's memory.
func (tx *Tx) Pace(part int) (Pace, error) { return tx.session.pace(tx.ctx, tx.Number, part) }

// SavePace writes one part's memory.
func (tx *Tx) SavePace(pace Pace) error {
	return tx.session.exec(tx.ctx, "INSERT INTO parts VALUES (?, ?, ?) ON CONFLICT (restore, part) DO UPDATE SET pace = excluded.pace",
		tx.Number, pace.Part, document(pace))
}

// ClearSetbacks lets every step try again at once.
func (tx *Tx) ClearSetbacks() error {
	paces, err := tx.session.paces(tx.ctx, "restore = ?", tx.Number)
	for _, pace := range paces {
		if err == nil && len(pace.Setbacks) > 0 {
			pace.Setbacks = nil
			err = tx.SavePace(pace)
		}
	}
	return err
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

// Cohorts sums up a part's unfinished objects.
func (tx *Tx) Cohorts(part int) ([]Cohort, error) {
	return collect(tx.ctx, tx.session, func(rows *sql.Rows) (c Cohort, err error) {
		err = rows.Scan(&c.Phase, &c.State, &c.Class, &c.Tier, &c.Expiring, &c.Short, &c.Objects,
			instant{&c.FirstRequested}, instant{&c.LastRequested}, instant{&c.FirstExpiry}, instant{&c.FirstRenewal})
		return c, err
	}, `SELECT phase, state, class, tier, expires_at > 0, expires_at < wanted_until,
			count(*), min(requested_at), max(requested_at), min(expires_at), min(renew_at)
		FROM objects WHERE restore = ? AND part = ? AND phase < ? GROUP BY 1, 2, 3, 4, 5, 6`, tx.Number, part, int64(Done))
}
