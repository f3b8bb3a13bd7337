package control

import (
	"context"
	"errors"
	"time"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

const windowsPassed = "its restore windows have passed while no command was running it; " +
	"to restore the objects again, run its command again"

// AllowsNoWait reports whether a request needs nothing more of thaw once its objects have been requested.
func AllowsNoWait(r restore.Request) bool {
	return r.Destination == "" && r.Keep == 0 && !r.Hold && !r.Permanent && r.Verify != restore.VerifyContent
}

// mayBeFromNoWait reports whether the last command that ran a restore had --no-wait. The first release did not
// record that, so its restores count if they could have had it.
func mayBeFromNoWait(entry *ledger.Restore) bool {
	if entry.Settings.Mode != ledger.ModeUnknown {
		return entry.Settings.Mode == ledger.ModeNoWait
	}
	return entry.Settings.Foreground && entry.Request.RetryOf == "" && AllowsNoWait(entry.Request)
}

// leftByNoWait reports whether --no-wait has done all that it promises for a restore that is still open.
func leftByNoWait(entry *ledger.Restore) bool {
	return mayBeFromNoWait(entry) && entry.Stage == restore.Restoring && entry.Totals.Queued == 0
}

// closeIfExpired closes a restore that --no-wait left, once all its windows must have closed. Nothing runs such
// a restore, so this is done by whichever command next reads it. It returns the restore as it then is.
func (r Restores) closeIfExpired(ctx context.Context, entry *ledger.Restore) (*ledger.Restore, error) {
	if !leftByNoWait(entry) {
		return entry, nil
	}
	status, idle, err := r.idleStatus(ctx, entry)
	if err != nil || !idle {
		return entry, err
	}
	if end := r.lastExpiry(entry, status); end.Before(time.Now()) {
		return r.closeAsExpired(ctx, entry, end)
	}
	return entry, nil
}

// closeIfFrozen closes a restore that --no-wait left if resuming it would pay for objects a second time.
func (r Restores) closeIfFrozen(ctx context.Context, entry *ledger.Restore, remotes Remotes) (*ledger.Restore, error) {
	if !leftByNoWait(entry) {
		return entry, nil
	}
	if _, idle, err := r.idleStatus(ctx, entry); err != nil || !idle {
		return entry, err
	}
	survey, err := newSurvey(ctx, r.Ledger, entry, remotes)
	if err != nil {
		return entry, err
	}
	closed, err := survey.anyWindowClosed(ctx)
	if err = errors.Join(err, survey.bill(ctx, entry)); err != nil || !closed {
		return entry, err
	}
	return r.closeAsExpired(ctx, entry, time.Now())
}

// closeAsExpired writes to the ledger alone, because "thaw list" and its like have neither credentials nor an
// engine. No call is in flight, and the report was written when --no-wait returned.
func (r Restores) closeAsExpired(ctx context.Context, entry *ledger.Restore, at time.Time) (*ledger.Restore, error) {
	entry, _, err := r.haltIfIdle(ctx, entry, windowsPassed, func(tx *ledger.Tx) error {
		tx.Stage, tx.Message, tx.Closed = restore.Cancelled, windowsPassed, at
		return nil
	})
	return entry, err
}
