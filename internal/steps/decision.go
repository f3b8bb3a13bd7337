package steps

import (
	"context"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
)

// RecordDecision records an approval, a release or a halt.
func (r *Runner) RecordDecision(ctx context.Context, d contract.Decision) (snapshot contract.Snapshot, err error) {
	entry, err := r.find(ctx, d.Run)
	if err != nil {
		return snapshot, err
	}
	err = r.Ledger.Update(ctx, entry.Number, func(tx *ledger.Tx) error {
		if err := r.decide(tx, d); err != nil {
			return err
		}
		snapshot, err = tx.Snapshot()
		return err
	})
	return snapshot, err
}

func (r *Runner) decide(tx *ledger.Tx, d contract.Decision) error {
	if tx.Stage.Final() {
		return nil
	}
	tx.Released, tx.Halted = tx.Released || d.Release, tx.Halted || d.Halt
	if d.Approve != nil {
		if err := r.machineOf(tx).Approve(*d.Approve); err != nil {
			return err
		}
	}
	if d.Release || d.Approve != nil && d.Approve.MaxCost != nil {
		// What the cap held back may fit now, or no longer be needed.
		return tx.ClearBackoffs()
	}
	return nil
}
