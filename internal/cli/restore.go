package cli

import (
	"cmp"
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/restore"
)

// restoreCommand leaves open what is done with its order, so that schedules can read the same arguments.
func restoreCommand(run func(context.Context, *order) error) *cobra.Command {
	return orderCommand(&cobra.Command{
		Use:   "restore SOURCE...",
		Short: "Make objects readable, and wait until they are",
		Long: `Make objects readable, and wait until they are.

A source is SCHEME://bucket/key or SCHEME://bucket/folder/, where the scheme is
s3, oss, obs, gs or a remote in thaw.toml.

If the command is interrupted, run it again: it resumes, and pays nothing twice.`,
		Example: `  thaw restore s3://archive/photos/ --tier bulk --days 7
  thaw restore oss://archive/photos/ --by 6h --keep 10d --max-cost 50
  thaw restore --files-from keys.csv --report report.csv
  thaw restore s3://archive/ --sample 100 --verify content --max-cost 5
  thaw restore gs://media/uploads/ --deleted-after yesterday`,
	}, inPlaceFlags, false, run)
}

func getCommand(run func(context.Context, *order) error) *cobra.Command {
	return orderCommand(&cobra.Command{
		Use:   "get SOURCE... DEST",
		Short: "Restore objects, and deliver them to a directory or a bucket",
		Long: `Restore objects, and deliver and check each as soon as it is ready.

DEST is a directory, or a folder in a bucket of the same remote. It gets a
folder's contents, a single object by its last name, and a list's objects by
their whole keys. What is there already is not thawed.

If the command is interrupted, run it again: it resumes, and pays nothing twice.`,
		Example: `  thaw get s3://archive/photos/ ./photos
  thaw get s3://archive/photos/ ./photos --tier bulk --max-cost 25 --include '*.jpg'
  thaw get s3://archive/site/ ./site --at "2026-03-01 09:00"
  thaw get s3://archive/logs/2025/ s3://analytics/logs/ --storage-class STANDARD_IA`,
	}, deliveryFlags, true, run)
}

func orderCommand(cmd *cobra.Command, own flagGroup, delivers bool, run func(context.Context, *order) error) *cobra.Command {
	o := &order{}
	o.bind(cmd, windowFlags, spendingFlags, selectionFlags, own, handOverFlags, paceFlags, connectionFlags, softDeleteFlags)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.takeArguments(args, delivers); err != nil {
			return err
		}
		return run(cmd.Context(), o)
	}
	return cmd
}

func (a *app) carryOut(ctx context.Context, o *order) error {
	if err := o.takeTimeScale(); err != nil {
		return err
	}
	o.settings.Config = a.configPath()
	switch {
	case o.dryRun:
		return a.showPlan(ctx, o)
	case o.detach:
		return a.detach(ctx, o)
	}
	return a.withLedger(ctx, func(l *ledger.Ledger) error { return a.runInForeground(ctx, l, o) })
}

// checkOffline refuses what can be seen to be wrong before anything is started.
func checkOffline(request restore.Request) error {
	if err := requests.Validate(request); err != nil || request.RetryOf != "" {
		return err
	}
	return selection.Check(request, time.Now())
}

// runInForeground joins the unfinished restore that the order stands for, or starts one.
func (a *app) runInForeground(ctx context.Context, l *ledger.Ledger, o *order) error {
	// A piped list is saved only for a command that is otherwise sound.
	unread := o.request
	if unread.FilesFrom == "-" {
		unread.FilesFrom = os.Stdin.Name()
	}
	if err := checkOffline(unread); err != nil {
		return err
	}
	scheme := cmp.Or(o.remote, schemeOf(o.request))
	remotes, err := loadRemotesFor(o.settings, scheme)
	if err != nil {
		return err
	}
	service, err := remotes.pin(ctx, &o.settings, scheme, o.request)
	if err != nil {
		return err
	}
	digest, err := a.digestList(ctx, &o.request, func() (string, error) { return a.privateDir("lists") })
	if err != nil {
		return err
	}
	o.settings.Foreground = true
	s, err := a.newSession(ctx, l)
	if err != nil {
		return err
	}
	defer s.close()
	// Once it has an entry, an interrupted command leaves as any other, with the line that resumes it.
	if err := s.join(ctx, o, remotes, requests.Fingerprint(o.request, service, digest)); err != nil && (ctx.Err() == nil || s.entry == nil) {
		return err
	}
	return s.follow(ctx, o)
}
