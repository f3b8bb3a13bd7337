package ledger

import (
	"context"
	"database/sql"
	"encoding/json"

	"github.com/thaw-restore/thaw/internal/lifecycle"
)

func (s session) partStates(ctx context.Context, condition string, args ...any) ([]lifecycle.PartState, error) {
	return collect(ctx, s, func(rows *sql.Rows) (part lifecycle.PartState, err error) {
		data, err := scanValue[[]byte](rows)
		if err != nil {
			return part, err
		}
		err = json.Unmarshal(data, &part)
		return part, err
	}, "SELECT pace FROM parts WHERE "+condition+" ORDER BY part", args...)
}

func (s session) part(ctx context.Context, number int64, part int) (lifecycle.PartState, error) {
	found, err := s.partStates(ctx, "restore = ? AND part = ?", number, part)
	if len(found) == 0 {
		return lifecycle.PartState{Part: part}, err
	}
	return found[0], err
}

// PartState reads one part's memory.
func (l *Ledger) PartState(ctx context.Context, number int64, part int) (lifecycle.PartState, error) {
	return l.read().part(ctx, number, part)
}

// PartState reads one part's memory.
func (tx *Tx) PartState(part int) (lifecycle.PartState, error) {
	return tx.session.part(tx.ctx, tx.Number, part)
}

// SavePartState writes one part's memory.
func (tx *Tx) SavePartState(part lifecycle.PartState) error {
	return tx.session.exec(tx.ctx, "INSERT INTO parts VALUES (?, ?, ?) ON CONFLICT (restore, part) DO UPDATE SET pace = excluded.pace",
		tx.Number, part.Part, document(part))
}

// ClearBackoffs lets every step try again at once.
func (tx *Tx) ClearBackoffs() error {
	partStates, err := tx.session.partStates(tx.ctx, "restore = ?", tx.Number)
	for _, part := range partStates {
		if err == nil && len(part.Backoffs) > 0 {
			part.Backoffs = nil
			err = tx.SavePartState(part)
		}
	}
	return err
}

// Cohorts sums up a part's unfinished objects.
func (tx *Tx) Cohorts(part int) ([]lifecycle.Cohort, error) {
	return collect(tx.ctx, tx.session, func(rows *sql.Rows) (c lifecycle.Cohort, err error) {
		err = rows.Scan(&c.Phase, &c.State, &c.Class, &c.Tier, &c.Expiring, &c.Short, &c.Objects,
			instant{&c.FirstRequested}, instant{&c.LastRequested}, instant{&c.FirstExpiry}, instant{&c.FirstRenewal})
		return c, err
	}, `SELECT phase, state, class, tier, expires_at > 0, expires_at < wanted_until,
			count(*), min(requested_at), max(requested_at), min(expires_at), min(renew_at)
		FROM objects WHERE restore = ? AND part = ? AND phase < ? GROUP BY 1, 2, 3, 4, 5, 6`, tx.Number, part, int64(lifecycle.Done))
}
