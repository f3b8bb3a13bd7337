package steps

import (
	"context"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/planner"
	"github.com/thaw-restore/thaw/restore"
)

// RecordDecision records an approval, a release or a halt.
func (r *Runner) RecordDecision(ctx context.Context, amendment contract.Decision) (snapshot contract.Snapshot, err error) {
	entry, err := r.find(ctx, amendment.Run)
	if err != nil {
		return snapshot, err
	}
	err = r.Ledger.Update(ctx, entry.Number, func(tx *ledger.Tx) error {
		if !tx.Stage.Final() {
			tx.Released = tx.Released || amendment.Release
			tx.Halted = tx.Halted || amendment.Halt
			if err := r.approve(tx, amendment.Approve); err != nil {
				return err
			}
		}
		if amendment.Release || amendment.Approve != nil && amendment.Approve.MaxCost != nil {
			// What the cap held back may fit now, or be needed no more.
			if err := tx.ClearBackoffs(); err != nil {
				return err
			}
		}
		snapshot, err = tx.Snapshot()
		return err
	})
	return snapshot, err
}

func (r *Runner) approve(tx *ledger.Tx, approval *restore.Approval) error {
	if approval == nil {
		return nil
	}
	if approval.MaxCost != nil {
		if len(tx.Plan.Unpriced) > 0 {
			return planner.UncheckableCap(tx.Plan.Unpriced)
		}
		tx.Account.Cap = approval.MaxCost
	}
	tx.Approved, tx.ApprovedCost = r.now(), tx.Plan.Quote.Chosen.Cost
	if tx.Stage == restore.NeedsApproval {
		tx.Waited = tx.Approved
		gate(tx)
	}
	return nil
}
