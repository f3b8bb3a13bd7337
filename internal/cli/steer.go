package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/engine"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
	"github.com/thaw-restore/thaw/starter"
)

var jsonFlag = flagGroup{"Output", func(flags *pflag.FlagSet, o *order) {
	flags.BoolVar(&o.json, "json", false, "print the result as JSON")
}}

// steering is a command that acts on a restore that is under way.
type steering struct {
	order
	// act sends the command's message to the workflow.
	act func(context.Context, *starter.Handle) (restore.Status, error)
	// stays means that the command follows the restore even if another worker has it.
	stays bool
	halts bool
}

func (a *app) steeringCommand(cmd *cobra.Command, s *steering, groups ...flagGroup) *cobra.Command {
	s.bind(cmd, groups...)
	cmd.Args = arguments(1, 1)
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

func (a *app) resumeCommand() *cobra.Command {
	return a.steeringCommand(&cobra.Command{
		Use:   "resume ID",
		Short: "Go on with a restore that was interrupted",
		Long:  "Go on with a restore that was interrupted, with your present credentials. If the service has it, only watch.",
		Example: `  thaw resume archive-photos-3f9a1c2b
  thaw resume 3f9a1c2b --bwlimit 20M`,
	}, &steering{stays: true}, spendingFlags, paceFlags)
}

func (a *app) approveCommand() *cobra.Command {
	s := &steering{}
	s.act = func(ctx context.Context, handle *starter.Handle) (restore.Status, error) {
		return handle.Approve(ctx, restore.Approval{MaxCost: s.request.MaxCost})
	}
	return a.steeringCommand(&cobra.Command{
		Use:   "approve ID",
		Short: "Approve a restore's quote, or give it a new cap",
		Long: `Approve a restore's quote, or give it a new cap. An approval without --max-cost never lifts a cap.
If no other command or service is working on the restore, this one goes on with it.`,
		Example: `  thaw approve archive-photos-3f9a1c2b
  thaw approve archive-photos-3f9a1c2b --max-cost 40`,
	}, s, spendingFlags, paceFlags)
}

func (a *app) releaseCommand() *cobra.Command {
	release := func(ctx context.Context, handle *starter.Handle) (restore.Status, error) { return handle.Release(ctx) }
	return a.steeringCommand(&cobra.Command{
		Use:     "release ID",
		Short:   "End a hold",
		Long:    "End a hold. No more renewals are sent, and the objects stay readable until their windows close.",
		Example: "  thaw release archive-photos-3f9a1c2b",
	}, &steering{act: release}, jsonFlag)
}

func (a *app) cancelCommand() *cobra.Command {
	cancel := func(ctx context.Context, handle *starter.Handle) (restore.Status, error) {
		return restore.Status{ID: handle.ID(), State: restore.Cancelled}, handle.Cancel(ctx)
	}
	return a.steeringCommand(&cobra.Command{
		Use:     "cancel ID",
		Short:   "Stop a restore, and all new spending",
		Long:    "Stop a restore, and all new spending. Thaws that were requested can't be taken back; it says how many, and their cost.",
		Example: "  thaw cancel archive-photos-3f9a1c2b",
	}, &steering{act: cancel, halts: true}, jsonFlag)
}

func (a *app) steer(ctx context.Context, l *ledger.Ledger, entry *ledger.Restore, s *steering) error {
	if entry.Stage.Final() {
		return s.exit(a.printEnded(ctx, l, entry, s.json))
	}
	if s.halts {
		// Every worker sees this before its next call, which is sooner than any message.
		if err := l.Update(ctx, entry.Number, func(tx *ledger.Tx) error { tx.Halted = true; return nil }); err != nil {
			return err
		}
	}
	attended, err := l.Attended(ctx)
	if err != nil {
		return err
	}
	remotes, err := loadRemotes(a.settingsOf(entry), entry.Request)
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
	// Where another command is at work, this one may lack its credentials, and must not take its steps.
	bringWorker := entry.Settings.Foreground && (s.stays || !attended[entry.Queue])
	if !bringWorker && !attended[entry.Queue] && !s.stays && !s.halts {
		return fmt.Errorf("no worker is listening on the queue %q; start \"thaw serve\" or \"thaw worker\" first", entry.Queue)
	}
	if err := session.goOn(ctx, &s.order, remotes, bringWorker); err != nil {
		return err
	}
	return s.exit(session.act(ctx, s, bringWorker || attended[entry.Queue]))
}

func (s *session) act(ctx context.Context, command *steering, hasWorker bool) error {
	if command.act == nil {
		return s.follow(ctx, &command.order)
	}
	status, err := command.act(ctx, s.handle())
	switch {
	case command.halts && (errors.Is(err, restore.ErrNotFound) || err == nil && !hasWorker):
		// Nobody else is going to close the books.
		if _, err := s.runner.Settle(ctx, contract.Ending{Run: contract.Run{Workflow: s.entry.Workflow, ID: s.entry.Run}, Cancelled: true}); err != nil {
			return err
		}
		if err := s.reload(ctx); err != nil {
			return err
		}
		return s.printEnded(ctx, s.ledger, s.entry, command.json)
	case err != nil && !errors.Is(err, restore.ErrNotFound):
		return err
	case err != nil || command.halts || s.worker != nil:
		return s.follow(ctx, &command.order)
	}
	return s.printSteered(status, command.json)
}

// exit lets a cancel succeed, where any other command would fail for a restore that was cancelled.
func (s *steering) exit(err error) error {
	if code, said := errors.AsType[exitCode](err); said && s.halts && code != exitInterrupted {
		return nil
	}
	return err
}

func (a *app) settingsOf(entry *ledger.Restore) ledger.Settings {
	settings := entry.Settings
	// The restore's own file stands, unless one is named now. It may have had none, and need prices.
	if a.configFlag != "" || settings.Config == "" {
		settings.Config = a.configPath()
	}
	return settings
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
func (a *app) printSteered(status restore.Status, asJSON bool) error {
	if asJSON {
		if err := printJSON(a.stdout, status); err != nil {
			return err
		}
	} else {
		a.print("%s is in its worker's hands. To see how it stands: %s", status.ID, a.commandLine("status", status.ID))
	}
	if status.State != restore.NeedsApproval {
		return nil
	}
	a.say("%s. %s", sentence(status.Message), a.howToApprove(status))
	return exitApproval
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
	return a.printSteered(status, s.json)
}
