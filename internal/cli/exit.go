package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/thaw-restore/thaw/restore"
)

// exitCode ends a command that has said all it has to say.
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
	code, said := errors.AsType[exitCode](err)
	switch {
	case err == nil:
		return 0
	case said:
		return int(code)
	case ctx.Err() != nil:
		a.say("Interrupted.")
		return int(exitInterrupted)
	}
	for line := range strings.SplitSeq(explain(err), "\n") {
		a.say("thaw: %s", line)
	}
	return int(exitFailed)
}

// explain names a request's field by its flag.
func explain(err error) string {
	failure, ok := errors.AsType[*restore.Error](err)
	if !ok {
		if mistake, guesses, found := strings.Cut(err.Error(), "\n\nDid you mean this?"); found {
			return fmt.Sprintf("%s; did you mean %s?", mistake, strings.Join(strings.Fields(guesses), " or "))
		}
		return strings.TrimSpace(err.Error())
	}
	message := strings.ReplaceAll(failure.Message, "\n", `\n`)
	switch failure.Field {
	case "", "sources", "retry_of":
		return message
	case "destination":
		return "destination: " + message
	}
	return "--" + strings.ReplaceAll(failure.Field, "_", "-") + ": " + message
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
