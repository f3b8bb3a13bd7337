package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

const pollEvery = 150 * time.Millisecond

// follow shows a restore's progress until it ends, needs an answer that nobody can give, or is left.
func (s *session) follow(ctx context.Context, o *order) error {
	for {
		status, err := s.watch(ctx, o)
		if ctx.Err() != nil {
			return s.leaveInterrupted(ctx, o)
		}
		if err != nil {
			return err
		}
		if status.State == restore.NeedsApproval && isTerminal(s.stdin) {
			approved, err := s.askApproval(ctx, status)
			if approved || ctx.Err() != nil {
				continue
			}
			if err != nil {
				return err
			}
		}
		return s.conclude(ctx, o, status)
	}
}

// watch returns the status at which following stops.
func (s *session) watch(ctx context.Context, o *order) (restore.Status, error) {
	waiting, stop := context.WithCancel(ctx)
	defer stop()
	ended := make(chan error, 1)
	handle := s.handle()
	go func() { ended <- awaitEnd(waiting, handle.Wait) }()

	display := s.newProgress()
	defer display.close()
	for {
		status, err := s.status(ctx)
		if err == nil && !status.State.Final() {
			display.show(view{status: status, entry: s.entry, found: s.found.Load()})
			if !s.entry.Halted && (status.State == restore.NeedsApproval || o.noWait && requested(status)) {
				return status, nil
			}
		}
		// A shared ledger may be away for a while. The restore goes on, and so does the watch.
		select {
		case <-ctx.Done():
			return status, ctx.Err()
		case <-time.After(pollEvery):
		case err := <-ended:
			if err == nil {
				err = errors.Join(s.reload(ctx), s.reconcile(ctx))
			}
			if errors.Is(err, restore.ErrNotFound) {
				err = fmt.Errorf("the workflow of %s is not on this Temporal; set TEMPORAL_ADDRESS as it was, or cancel the restore with: %s",
					s.entry.ID, s.commandLine("cancel", s.entry.ID))
			}
			if err != nil {
				return status, err
			}
			return s.status(ctx)
		}
	}
}

// awaitEnd waits out the times when Temporal can't be reached, as when the engine changes hosts.
func awaitEnd(ctx context.Context, wait func(context.Context) (restore.Result, error)) error {
	for {
		result, err := wait(ctx)
		switch {
		case result.State.Final():
			return nil
		case errors.Is(err, restore.ErrNotFound) || ctx.Err() != nil:
			return err
		}
		time.Sleep(pollEvery)
	}
}

// requested reports whether every request has been accepted, and all that is left is to wait.
func requested(status restore.Status) bool {
	return status.State == restore.Restoring && status.Unrequested == 0 && !status.ReadyBy.IsZero()
}

func (s *session) status(ctx context.Context) (restore.Status, error) {
	if err := cmp.Or(s.reload(ctx), s.pinOncePlanned(ctx)); err != nil {
		return restore.Status{}, err
	}
	return s.ledger.Status(ctx, s.entry)
}

// conclude prints where the restore stands as the command leaves it.
func (s *session) conclude(ctx context.Context, o *order, status restore.Status) error {
	if !status.State.Final() {
		s.letWorkflowCatchUp(ctx, status.State)
		s.stopWorker()
		if err := s.reload(ctx); err != nil {
			return err
		}
		if report := s.entry.Request.Report; report != "" && s.entry.Settings.Foreground {
			if _, err := s.runner.WriteReport(ctx, s.entry, report); err != nil {
				return restore.ErrDestination.Errorf("report", "%v", err)
			}
		}
	}
	result, err := steps.Result(ctx, s.ledger, s.entry)
	if err != nil {
		return err
	}
	if !result.State.Final() {
		// It is what the command stopped for, whatever the steps that were under way have done since.
		result.State, result.Message, result.Cost.Needed = status.State, status.Message, status.Cost.Needed
	}
	s.sayNotes(result.Notes)
	if err := s.printResult(s.entry, result, o.json); err != nil {
		return err
	}
	if result.State == restore.Restoring {
		s.say("The requests are accepted, and the objects should be ready by %s.", whenDue(status.ReadyBy))
		s.say("To wait for them: %s", s.commandLine("resume", s.entry.ID))
	}
	return exitFor(result.Status)
}

// letWorkflowCatchUp keeps the worker until the workflow has started the timer on its approval.
func (s *session) letWorkflowCatchUp(ctx context.Context, state restore.State) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for state == restore.NeedsApproval && ctx.Err() == nil {
		if known, err := s.handle().Status(ctx); err != nil || known.State == state {
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func (s *session) leaveInterrupted(ctx context.Context, o *order) error {
	s.stopWorker()
	if s.isolated {
		return ctx.Err()
	}
	ctx = context.WithoutCancel(ctx)
	_, stale := s.status(ctx)
	result, err := currentResult(ctx, s.ledger, s.entry)
	known := stale == nil && err == nil
	if known && o.json {
		_ = printJSON(s.stdout, result) // The exit status says more than a failure here could.
	}
	switch resume := s.commandLine("resume", s.entry.ID); {
	case !s.entry.Settings.Foreground:
		s.say("Stopped watching. The service continues the restore; to watch again: %s", resume)
	case known && result.State == restore.NeedsApproval:
		s.say("Interrupted. The restore waits for approval; to be asked again: %s", resume)
	case known && result.Message == noWorker:
		s.say("Interrupted, and nothing is lost. Run the same command to resume.")
		s.say("%s", s.howToResume(s.entry, result.Status))
	default:
		s.say("Interrupted, and nothing is lost. To resume: %s", resume)
	}
	return exitInterrupted
}
