package ledger

import (
	"context"
	"database/sql"
	"encoding/json"

	"github.com/thaw-restore/thaw/internal/lifecycle"
)

func (s session) paces(ctx context.Context, condition string, args ...any) ([]lifecycle.Pace, error) {
	return collect(ctx, s, func(rows *sql.Rows) (pace lifecycle.Pace, err error) {
		data, err := scanValue[[]byte](rows)
		if err != nil {
			return pace, err
		}
		err = json.Unmarshal(data, &pace)
		return pace, err
	}, "SELECT pace FROM parts WHERE "+condition+" ORDER BY part", args...)
}

func (s session) pace(ctx context.Context, number int64, part int) (lifecycle.Pace, error) {
	found, err := s.paces(ctx, "restore = ? AND part = ?", number, part)
	if len(found) == 0 {
		return lifecycle.Pace{Part: part}, err
	}
	return found[0], err
}

// Pace reads one part's memory.
func (l *Ledger) Pace(ctx context.Context, number int64, part int) (lifecycle.Pace, error) {
	return l.read().pace(ctx, number, part)
}

// Pace reads one part's memory.
func (tx *Tx) Pace(part int) (lifecycle.Pace, error) { return tx.session.pace(tx.ctx, tx.Number, part) }

// SavePace writes one part's memory.
func (tx *Tx) SavePace(pace lifecycle.Pace) error {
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
