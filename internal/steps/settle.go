package steps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/internal/transfer"
	"github.com/thaw-restore/thaw/restore"
)

// Close closes a restore: it resolves the calls in doubt, tidies up, and writes the report.
func (r *Runner) Close(ctx context.Context, ending contract.CloseInput) (settled contract.CloseResult, err error) {
	entry, err := r.find(ctx, ending.Run)
	if errors.Is(err, ledger.ErrNotFound) {
		// It ended before its plan began.
		settled.Result.Status = restore.Status{ID: ending.Run.Workflow, State: finalState(&ledger.Restore{}, ending)}
		return settled, nil
	}
	if err == nil && !entry.Stage.Final() {
		entry, err = r.close(ctx, entry, ending)
	}
	if err != nil {
		return settled, err
	}
	settled.Failure = entry.Failure
	settled.Result, err = Result(ctx, r.Ledger, entry)
	return settled, err
}

func (r *Runner) close(ctx context.Context, entry *ledger.Restore, ending contract.CloseInput) (*ledger.Restore, error) {
	var notes []string
	if ending.Cancelled || ending.Failure != nil {
		if _, err := r.RecordDecision(ctx, contract.Decision{Run: ending.Run, Halt: true}); err != nil {
			return nil, err
		}
	}
	unsettled, err := r.settleDoubts(ctx, entry)
	if err != nil {
		return nil, err
	}
	if unsettled > 0 {
		notes = append(notes, fmt.Sprintf("%s got no reply and could not be checked, so the ledger may lack their fees.", human.Plural(unsettled, "restore request")))
	}
	if destination := entry.Request.Destination; destination != "" && !provider.IsURL(destination) && r.Access.AllowPath("destination", destination) == nil {
		if err := transfer.Sweep(destination, entry.ID); err != nil && entry.Plan.Round > 0 {
			notes = append(notes, fmt.Sprintf("Unfinished files are left in the destination: %v.", err))
		}
	}
	calls, err := r.writeReport(ctx, entry)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err != nil && ending.Failure == nil {
		ending.Failure = &restore.Error{Kind: restore.ErrDestination, Field: "report",
			Message: fmt.Sprintf("the objects are settled, but the report could not be written: %v; \"thaw report %s\" prints it", err, entry.ID)}
	}
	err = r.Ledger.Update(ctx, entry.Number, func(tx *ledger.Tx) error {
		if entry = tx.Restore; tx.Stage.Final() {
			return nil
		}
		if err := tx.BillCalls(0, calls, r.now()); err != nil {
			return err
		}
		for _, note := range notes {
			tx.Note(note)
		}
		tx.Stage, tx.Failure, tx.Closed = finalState(tx.Restore, ending), ending.Failure, r.now()
		tx.Message = lastWord(tx.Restore)
		return nil
	})
	return entry, err
}

func finalState(entry *ledger.Restore, ending contract.CloseInput) restore.State {
	switch tally := entry.Totals; {
	case ending.Failure != nil:
		return restore.Failed
	case ending.Cancelled || entry.Halted || tally.Queued+tally.Thawing+tally.Delivering > 0:
		return restore.Cancelled
	case tally.Objects.Failed > 0:
		return restore.Partial
	}
	return restore.Succeeded
}

func lastWord(entry *ledger.Restore) string {
	tally := entry.Totals
	switch entry.Stage {
	case restore.Failed:
		return entry.Failure.Error()
	case restore.Partial:
		return fmt.Sprintf("%s of %s failed", human.Count(tally.Objects.Failed), human.Plural(tally.Objects.Total, "object"))
	case restore.Cancelled:
		if entry.HaltReason != "" {
			return entry.HaltReason
		}
		spent := &entry.Account.Spent
		if entry.Account.Unpriced {
			spent = nil
		}
		return fmt.Sprintf("nothing more will be spent. %s not requested; %s thawing, which can't be taken back. The cost so far is %s",
			human.Plural(tally.Queued, "object"), human.Count(tally.Thawing), human.Money(spent, entry.Plan.Quote.Currency))
	}
	return ""
}

// settleDoubts judges the calls that a stopped step left without an answer, and returns how many it could not.
func (r *Runner) settleDoubts(ctx context.Context, entry *ledger.Restore) (int, error) {
	const rounds = 4
	for round := 0; ; round++ {
		doubts, err := r.Ledger.Unresolved(ctx, entry.Number)
		if err != nil || len(doubts) == 0 || round == rounds {
			return len(doubts), err
		}
		// A step that is still running records its answers by itself, well within its lease.
		for limit := time.Now().Add(lease); leased(doubts, r.now()) && time.Now().Before(limit); {
			if err := remote.Sleep(ctx, 100*time.Millisecond); err != nil {
				return 0, err
			}
			if doubts, err = r.Ledger.Unresolved(ctx, entry.Number); err != nil {
				return 0, err
			}
		}
		if err := r.lookAtDoubts(ctx, entry, doubts); err != nil {
			return 0, err
		}
	}
}

func leased(doubts ledger.Claims, now time.Time) bool {
	for _, claim := range doubts {
		if claim.Leased(now) {
			return true
		}
	}
	return false
}

func (r *Runner) lookAtDoubts(ctx context.Context, entry *ledger.Restore, doubts ledger.Claims) error {
	p, err := r.newPass(ctx, entry, contract.Review, 0)
	if err != nil {
		return err
	}
	p.store.Slots, p.part.Listing = remote.NewSlots(entry.Request.Jobs), lifecycle.ListingUseless
	if p.store.Store, err = r.connect(ctx, entry); err == nil {
		for page, pageErr := range p.pages(ctx, ledger.Numbered(doubts)) {
			if err = cmp.Or(err, pageErr); err == nil {
				_, err = p.refresh(ctx, page, func(*lifecycle.Object) bool { return true })
			}
		}
	}
	return errors.Join(p.classifyError(ctx, err), p.recordCalls(ctx, func(*ledger.Tx) error { return nil }))
}
