package control

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/restore"
)

// cancelTimeout is how long a cancelled workflow is given to close its restore and send its webhooks.
const cancelTimeout = 30 * time.Second

// replaceEarlier closes the restores that earlier runs of the session's command left open. It waits until the
// session's own restore is planned and approved, so that a run which fails at once replaces nothing.
// A failure is only reported, since this run's requests do not depend on it and the next run tries again.
func (s *Session) replaceEarlier(ctx context.Context) {
	stage := s.entry.Stage
	underWay := stage == restore.Restoring || stage == restore.Succeeded || stage == restore.Partial
	if s.run == nil || s.run.replacedEarlier || !underWay || !AllowsNoWait(s.entry.Request) {
		return
	}
	earlier, err := s.restores.Ledger.Predecessors(ctx, s.entry)
	s.run.replacedEarlier = err == nil
	for _, entry := range earlier {
		if replaced, err := s.replace(ctx, entry); ctx.Err() == nil && (replaced || err != nil) {
			s.run.listener.Replaced(entry.ID, err)
		}
	}
}

// replace closes one earlier restore, if it is this command's, has no worker and waits for no approval.
func (s *Session) replace(ctx context.Context, entry *ledger.Restore) (replaced bool, err error) {
	cause, ours := s.supersedes(entry)
	if !ours {
		return false, nil
	}
	if !entry.Stage.Final() && !entry.Halted {
		reason := fmt.Sprintf("it was replaced by %s, a later run of the same command", s.entry.ID)
		if cause != "" {
			reason += ", because " + string(cause)
		}
		entry, replaced, err = s.restores.haltIfIdle(ctx, entry, reason, func(tx *ledger.Tx) error {
			if tx.Request.Report == s.entry.Request.Report {
				// Closing would write the old rows over this run's report.
				tx.Request.Report = ""
			}
			return tx.SaveSetup()
		})
	}
	if err != nil || !beingClosed(entry) {
		return false, err
	}
	// It may also be one that was closed in the ledger alone, or whose closing was interrupted.
	earlier := NewSession(s.restores, s.backend, s.tempDir)
	if err := earlier.attach(ctx, entry, s.remotes); err != nil {
		return false, err
	}
	return replaced, earlier.endWorkflow(ctx)
}

// supersedes reports whether an earlier restore was started by the same command, and why it was not resumed.
func (s *Session) supersedes(earlier *ledger.Restore) (difference, bool) {
	if earlier.Fingerprint == s.entry.Fingerprint {
		return s.run.difference, true
	}
	// A local list is in the fingerprint by its content. Without its digest, it is in it by its path.
	sameList := earlier.Request.FilesFrom != "" && earlier.Plan.Service == s.entry.Plan.Service &&
		requests.Fingerprint(earlier.Request, "", "") == requests.Fingerprint(s.run.Request, "", "")
	return selectionChanged, sameList && s.run.involvesNoWait(earlier)
}

// beingClosed reports whether a command halted a restore as replaced or expired, and not by "thaw cancel".
func beingClosed(entry *ledger.Restore) bool {
	return entry.Settings.Foreground && entry.HaltReason != ""
}

// endWorkflow cancels the workflow of a halted restore, and makes sure that the restore is closed.
func (s *Session) endWorkflow(ctx context.Context) error {
	state, err := s.backend.State(ctx, s.entry.Workflow)
	if err == nil && state == WorkflowRunning {
		err = s.cancelAndWait(ctx)
	}
	if err != nil {
		return err
	}
	return s.closeCancelled(ctx)
}

func (s *Session) cancelAndWait(ctx context.Context) (err error) {
	if err := s.workflow().Cancel(ctx); err != nil && !errors.Is(err, restore.ErrNotFound) {
		return fmt.Errorf("cancel the workflow of %s: %w", s.entry.ID, err)
	}
	if s.stopWorker, err = s.backend.StartWorker(ctx, s.remotes.file, s.runner); err != nil {
		return err
	}
	defer s.StopWorker()
	waiting, cancel := context.WithTimeout(ctx, cancelTimeout)
	defer cancel()
	_ = awaitEnd(waiting, s.workflow()) // If it does not end, the caller closes the restore in the ledger.
	return ctx.Err()
}

// errChanged aborts a transaction on a restore that has changed since it was read.
var errChanged = errors.New("the restore has changed")

// haltIfIdle halts a restore that is under way, and applies a further change in the same transaction. It does
// neither if the restore has a worker or waits for approval. It returns the restore as it then is.
//
// A command that resumes a restore registers as its worker, and then writes to it. Here the revision is read
// before the workers, and checked in the transaction. So either that command is noticed, or it finds the halt.
func (r Restores) haltIfIdle(
	ctx context.Context, entry *ledger.Restore, reason string, change func(*ledger.Tx) error,
) (_ *ledger.Restore, halted bool, err error) {
	if entry, err = r.Ledger.Get(ctx, entry.ID); err != nil {
		return nil, false, err
	}
	if _, idle, err := r.idleStatus(ctx, entry); err != nil || !idle {
		return entry, false, err
	}
	var updated *ledger.Restore
	err = r.Ledger.Update(ctx, entry.Number, func(tx *ledger.Tx) error {
		// Update has raised the revision by one for this transaction.
		if tx.Revision != entry.Revision+1 {
			return errChanged
		}
		updated, tx.Halted, tx.HaltReason = tx.Restore, true, reason
		return change(tx)
	})
	switch {
	case errors.Is(err, errChanged):
		return entry, false, nil
	case err != nil:
		return entry, false, fmt.Errorf("halt %s: %w", entry.ID, err)
	}
	return updated, true, nil
}

// idleStatus reports whether a restore is under way with no worker, and waits for no approval.
func (r Restores) idleStatus(ctx context.Context, entry *ledger.Restore) (_ restore.Status, idle bool, _ error) {
	status, err := r.Ledger.Status(ctx, entry)
	if err != nil || entry.Stage != restore.Restoring || entry.Halted || status.State == restore.NeedsApproval {
		return status, false, err
	}
	served, err := r.hasWorker(ctx, entry)
	return status, !served && err == nil, err
}
