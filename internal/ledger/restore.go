package ledger

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/restore"
)

// Restore is one restore's entry.
type Restore struct {
	Number int64
	// ID is the workflow's id, unless an earlier workflow had that too.
	ID       string
	Workflow string
	// Run is empty until the workflow has reached the ledger.
	Run   string
	Queue string
	// Fingerprint lets the same command find the restore again. Only commands set it.
	Fingerprint string
	Created     time.Time
	Closed      time.Time
	// Revision grows with every change.
	Revision int64
	Request  restore.Request
	Settings Settings
	Plan     Plan
	Progress
}

// Settings are what a foreground command needs to bring its worker back. They hold no secret.
type Settings struct {
	Foreground bool   `json:"foreground,omitempty"`
	Config     string `json:"config,omitempty"`
	Endpoint   string `json:"endpoint,omitempty"`
	Region     string `json:"region,omitempty"`
	Profile    string `json:"profile,omitempty"`
}

// Plan is what planning decided.
type Plan struct {
	// Round is 0 until a plan is whole.
	Round  int       `json:"round"`
	At     time.Time `json:"at,omitzero"`
	Remote string    `json:"remote"`
	// Service is the identity of the store, which claims are shared by.
	Service string   `json:"service"`
	Buckets []string `json:"buckets"`
	Scale   float64  `json:"scale"`
	// Tiers gives the tier of each archive class.
	Tiers map[string]restore.Tier `json:"tiers"`
	// Slowest is the longest that any class takes, in the provider's time.
	Slowest restore.Duration `json:"slowest"`
	// Lead is the real time by which renewals come before expiry.
	Lead restore.Duration `json:"lead"`
	// Versioned means that a permanent copy leaves the archived version in place.
	Versioned bool            `json:"versioned,omitempty"`
	Parts     []contract.Part `json:"parts"`
	Quote     restore.Plan    `json:"quote"`
	// Unpriced names the settings that the quote lacks.
	Unpriced []string `json:"unpriced,omitempty"`
}

// Progress is the part of the entry that changes.
type Progress struct {
	// Stage is Planning, NeedsApproval, Restoring while the parts run, or a final state.
	Stage   restore.State  `json:"stage"`
	Message string         `json:"message,omitempty"`
	Failure *restore.Error `json:"failure,omitempty"`
	Notes   []string       `json:"notes,omitempty"`
	Tally   Tally          `json:"tally"`
	Account Account        `json:"account"`
	// Planner is the attempt that may write the plan.
	Planner string `json:"planner,omitempty"`
	// Approved is when a person last approved, and ApprovedCost the quote that they saw.
	Approved     time.Time        `json:"approved,omitzero"`
	ApprovedCost *decimal.Decimal `json:"approved_cost,omitempty"`
	// Waited is when a wait for approval ended. What was observed before is read again.
	Waited   time.Time `json:"waited,omitzero"`
	Released bool      `json:"released,omitempty"`
	Halted   bool      `json:"halted,omitempty"`
	// Resource describes the object that a restore of one soft-deleted generation made.
	Resource json.RawMessage `json:"resource,omitempty"`
}

// Note adds a remark, once.
func (p *Progress) Note(remark string) {
	if !slices.Contains(p.Notes, remark) {
		p.Notes = append(p.Notes, remark)
	}
}

const restoreColumns = "number, id, workflow, run, queue, fingerprint, created_at, closed_at, revision, request, settings, plan, progress"

func scanRestore(rows *sql.Rows) (*Restore, error) {
	var r Restore
	var request, settings, plan, progress []byte
	err := rows.Scan(&r.Number, &r.ID, &r.Workflow, &r.Run, &r.Queue, &r.Fingerprint, instant{&r.Created}, instant{&r.Closed},
		&r.Revision, &request, &settings, &plan, &progress)
	if err != nil {
		return nil, err
	}
	return &r, errors.Join(json.Unmarshal(request, &r.Request), json.Unmarshal(settings, &r.Settings),
		json.Unmarshal(plan, &r.Plan), json.Unmarshal(progress, &r.Progress))
}

func (s session) restores(ctx context.Context, condition string, args ...any) ([]*Restore, error) {
	return collect(ctx, s, scanRestore, "SELECT "+restoreColumns+" FROM restores WHERE "+condition, args...)
}

func (s session) restore(ctx context.Context, condition string, args ...any) (*Restore, error) {
	found, err := s.restores(ctx, condition, args...)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, ErrNotFound
	}
	return found[0], nil
}

// document is the JSON of a type of this package, none of which can fail to encode.
func document[T Settings | Plan | Progress | Pace | restore.Request](value T) string {
	data, _ := json.Marshal(value)
	return string(data)
}

// Get finds a restore by its id.
func (l *Ledger) Get(ctx context.Context, id string) (*Restore, error) {
	return l.read().restore(ctx, "id = ?", id)
}

// OfRun finds the restore that a workflow execution carries out, or was started to.
func (l *Ledger) OfRun(ctx context.Context, run contract.Run) (*Restore, error) {
	return l.read().ofRun(ctx, run)
}

func (s session) ofRun(ctx context.Context, run contract.Run) (*Restore, error) {
	return s.restore(ctx, "workflow = ? AND (run = ? OR run = '')", run.Workflow, run.ID)
}

// List returns restores from the newest: all of them, or only those that have not ended.
func (l *Ledger) List(ctx context.Context, openOnly bool) ([]*Restore, error) {
	if openOnly {
		return l.read().restores(ctx, "closed_at = 0 ORDER BY number DESC")
	}
	return l.read().restores(ctx, "TRUE ORDER BY number DESC")
}

// Unfinished returns, from the newest, the restores of a workflow id that have not ended.
func (l *Ledger) Unfinished(ctx context.Context, workflow string) ([]*Restore, error) {
	return l.read().restores(ctx, "workflow = ? AND closed_at + 0 = 0 ORDER BY number DESC", workflow)
}

// Join returns the unfinished restore with the draft's fingerprint, or else enters the draft.
func (l *Ledger) Join(ctx context.Context, draft Restore) (*Restore, error) {
	return l.findOrEnter(ctx, draft, func(ctx context.Context, s session) (*Restore, error) {
		return s.restore(ctx, "closed_at = 0 AND fingerprint = ?", draft.Fingerprint)
	})
}

// Begin returns the restore of the draft's workflow execution, and enters it if it is new.
func (l *Ledger) Begin(ctx context.Context, draft Restore) (*Restore, error) {
	return l.findOrEnter(ctx, draft, func(ctx context.Context, s session) (*Restore, error) {
		r, err := s.ofRun(ctx, contract.Run{Workflow: draft.Workflow, ID: draft.Run})
		if err != nil || r.Run != "" {
			return r, err
		}
		r.Run = draft.Run
		return r, s.exec(ctx, "UPDATE restores SET run = ? WHERE number = ?", r.Run, r.Number)
	})
}

func (l *Ledger) findOrEnter(ctx context.Context, draft Restore, find func(context.Context, session) (*Restore, error)) (r *Restore, err error) {
	err = l.transact(ctx, func(ctx context.Context, s session) error {
		turn, err := s.takeTurn(ctx)
		if err != nil {
			return err
		}
		if r, err = find(ctx, s); !errors.Is(err, ErrNotFound) {
			return err
		}
		r = &draft
		r.Number, r.ID, r.Stage, r.Account.Cap = turn, r.Workflow, restore.Planning, r.Request.MaxCost
		if _, err := s.restore(ctx, "id = ?", r.ID); err == nil {
			r.ID = fmt.Sprintf("%s~%d", r.ID, turn)
		}
		return s.exec(ctx, "INSERT INTO restores ("+restoreColumns+") VALUES (?, ?, ?, ?, ?, ?, ?, 0, 0, ?, ?, ?, ?)",
			r.Number, r.ID, r.Workflow, r.Run, r.Queue, r.Fingerprint, micros(r.Created),
			document(r.Request), document(r.Settings), document(r.Plan), document(r.Progress))
	})
	return r, err
}

func (s session) takeTurn(ctx context.Context) (int64, error) {
	turns, err := collect(ctx, s, scanValue[int64], "UPDATE ledger SET turn = turn + 1 RETURNING turn")
	if err != nil {
		return 0, err
	}
	return turns[0], nil
}

// Prune deletes the restores that ended before a time, with their objects and fees.
func (l *Ledger) Prune(ctx context.Context, before time.Time) (int, error) {
	numbers, err := collect(ctx, l.read(), scanValue[int64], "SELECT number FROM restores WHERE closed_at > 0 AND closed_at < ?", micros(before))
	if err != nil {
		return 0, err
	}
	for pruned, number := range numbers {
		err := l.transact(ctx, func(ctx context.Context, s session) error {
			return errors.Join(s.deleteRows(ctx, number, "objects", "parts", "fees", "claims"),
				s.exec(ctx, "DELETE FROM restores WHERE number = ?", number))
		})
		if err != nil {
			return pruned, err
		}
	}
	return len(numbers), nil
}

func (s session) deleteRows(ctx context.Context, number int64, tables ...string) error {
	for _, name := range tables {
		if err := s.exec(ctx, "DELETE FROM "+name+" WHERE restore = ?", number); err != nil {
			return err
		}
	}
	return nil
}
