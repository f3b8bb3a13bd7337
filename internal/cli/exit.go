package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/thaw-restore/thaw/restore"
)

// exitCode is the error of a command that has already printed why it fails.
type exitCode int

// The exit statuses other than 0.
const (
	exitFailed      exitCode = 1
	exitPartial     exitCode = 2
	exitApproval    exitCode = 3
	exitInterrupted exitCode = 130
)

func (c exitCode) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

func (a *app) exitStatus(ctx context.Context, err error) int {
	code, reported := errors.AsType[exitCode](err)
	switch {
	case err == nil:
		return 0
	case reported:
		return int(code)
	case ctx.Err() != nil:
		a.out.Say("Interrupted.")
		return int(exitInterrupted)
	}
	a.out.Error(err)
	return int(exitFailed)
}

// exitFor is the exit status of a command that followed a restore up to this point.
func exitFor(status restore.Status) error {
	switch {
	case status.State == restore.NeedsApproval:
		return exitApproval
	case status.State == restore.Failed || status.State == restore.Cancelled:
		return exitFailed
	case status.Objects.Failed > 0:
		return exitPartial
	}
	return nil
}
