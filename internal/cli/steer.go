package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

// steering is a command that acts on a restore that is under way.
type steering struct {
	order
	// act sends the command's message to the workflow.
	act func(context.Context, *starter.Handle) (restore.Status, error)
	// done says what the message has brought about.
	done string
	// stays means that the command follows the restore even if another worker has it.
	stays     bool
	halts     bool
	needsHold bool
}

func (a *app) steeringCommand(cmd *cobra.Command, s *steering, groups ...flagGroup) *cobra.Command {
	s.bind(cmd, groups...)
	cmd.Args, cmd.ValidArgsFunction = arguments(1, 1), a.completeID
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := s.takeArguments(nil, false); err != nil {
			return err
		}
		err := a.withRestore(cmd.Context(), args[0], func(l *ledger.Ledger, entry *ledger.Restore) error {
			return a.steer(cmd.Context(), l, entry, s)
		})
		if errors.Is(err, ledger.ErrNotFound) && s.act != nil {
			return a.steerElsewhere(cmd.Context(), args[0], s, err)
		}
		return err
	}
	return cmd
}

func (a *app) steer(ctx context.Context, l *ledger.Ledger, entry *ledger.Restore, s *steering) error {
	if entry.Stage.Final() {
		a.say("%s has ended already.", entry.ID)
		return s.exit(a.printEnded(ctx, l, entry, s.json))
	}
	attended, err := l.QueuesWithWorkers(ctx)
	if err != nil {
		return err
	}
	// Where another command is at work, this one may lack its credentials, and must not take its steps.
	bringWorker := entry.Settings.Foreground && (s.stays || !attended[entry.Queue])
	hasWorker := bringWorker || attended[entry.Queue]
	switch {
	case s.needsHold && !entry.Request.Hold:
		return fmt.Errorf("%s is not on hold; to stop it early: %s", entry.ID, a.commandLine("cancel", entry.ID))
	case !hasWorker && !s.stays && !s.halts:
		return fmt.Errorf("no worker is listening on the queue %q; start \"thaw serve\" or \"thaw worker\" first", entry.Queue)
	}
	remotes, err := a.prepareToSteer(ctx, l, entry, s, bringWorker)
	if err != nil {
		return err
	}
	session, err := a.newSession(ctx, l)
	if err != nil {
		return err
	}
	defer session.close()
	if err := session.take(ctx, entry, remotes); err != nil {
		return err
	}
	if session.entry.Stage.Final() {
		return s.exit(a.printEnded(ctx, l, session.entry, s.json))
	}
	if s.halts {
		session.hush()
	}
	if err := session.goOn(ctx, &s.order, remotes, bringWorker); err != nil {
		return err
	}
	return s.exit(session.act(ctx, s, hasWorker))
}

// prepareToSteer does what needs no engine, and returns the restore's remotes.
func (a *app) prepareToSteer(ctx context.Context, l *ledger.Ledger, entry *ledger.Restore, s *steering, bringWorker bool) (remotes, error) {
	loaded, err := a.remotesOf(entry)
	if !s.halts {
		if err == nil && bringWorker {
			err = loaded.checkService(ctx, entry)
		}
		return loaded, err
	}
	if err != nil {
		// A configuration that is broken or gone must not keep anyone from stopping a restore.
		if loaded, err = loadRemotesFor(ledger.Settings{Endpoint: entry.Settings.Endpoint}, entry.Plan.Remote); err != nil {
			return loaded, err
		}
	}
	// Every worker sees this before its next call, which is sooner than any message.
	return loaded, l.Update(ctx, entry.Number, func(tx *ledger.Tx) error { tx.Halted = true; return nil })
}

func (s *session) act(ctx context.Context, command *steering, hasWorker bool) error {
	if command.act == nil {
		return s.follow(ctx, &command.order)
	}
	status, err := command.act(ctx, s.handle())
	switch {
	case command.halts && (errors.Is(err, restore.ErrNotFound) || err == nil && !hasWorker):
		// Nobody else is going to close the books.
		if _, err := s.runner.Close(ctx, contract.CloseInput{Run: contract.Run{Workflow: s.entry.Workflow, ID: s.entry.Run}, Cancelled: true}); err != nil {
			return err
		}
		if err := s.reload(ctx); err != nil {
			return err
		}
		s.sayNotes(s.entry.Notes)
		return s.printEnded(ctx, s.ledger, s.entry, command.json)
	case err != nil && !errors.Is(err, restore.ErrNotFound):
		return err
	case err != nil || command.halts || s.worker != nil:
		return s.follow(ctx, &command.order)
	}
	return s.printSteered(status, command)
}

// exit lets a cancel succeed, where any other command would fail for a restore that was cancelled.
func (s *steering) exit(err error) error {
	if code, said := errors.AsType[exitCode](err); said && s.halts && code != exitInterrupted {
		return nil
	}
	return err
}

func (a *app) printEnded(ctx context.Context, l *ledger.Ledger, entry *ledger.Restore, asJSON bool) error {
	result, err := currentResult(ctx, l, entry)
	if err == nil {
		err = a.printResult(entry, result, asJSON)
	}
	if err != nil {
		return err
	}
	return exitFor(result.Status)
}

// printSteered says how a restore stands that some other worker goes on with.
func (a *app) printSteered(status restore.Status, s *steering) error {
	if s.json {
		if err := printJSON(a.stdout, status); err != nil {
			return err
		}
	}
	if status.State == restore.NeedsApproval {
		a.say("%s.", sentence(status.Message))
		a.say("%s", a.howToApprove(status, status.ExpiresAt))
		return exitApproval
	}
	if !s.json {
		a.print("%s %s.", status.ID, s.done)
	}
	a.say("Its worker does the rest. To see its status: %s", a.commandLine("status", status.ID))
	return nil
}

// steerElsewhere reaches a restore that is in no ledger of ours, through Temporal alone.
func (a *app) steerElsewhere(ctx context.Context, id string, s *steering, notFound error) error {
	service, err := a.connect(ctx, engine.Join, engine.Options{})
	if errors.Is(err, engine.ErrNotRunning) {
		return notFound
	}
	if err != nil {
		return err
	}
	defer service.Close()
	status, err := s.act(ctx, starter.New(service.Client).Handle(id))
	if errors.Is(err, restore.ErrNotFound) {
		return notFound
	}
	if err != nil {
		return err
	}
	return a.printSteered(status, s)
}
