package cli

import (
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/requests"
	"github.com/thaw-restore/thaw/internal/selection"
	"github.com/thaw-restore/thaw/restore"
)

// restoreCommand takes the function that runs it, so that "thaw schedule create" can reuse its parsing.
func restoreCommand(run runFunc) *cobra.Command {
	return requestCommand(&cobra.Command{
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

func getCommand(run runFunc) *cobra.Command {
	return requestCommand(&cobra.Command{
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

// runFunc runs a parsed "thaw restore" or "thaw get".
type runFunc func(context.Context, *options) error

func requestCommand(cmd *cobra.Command, own flagGroup, delivers bool, run runFunc) *cobra.Command {
	o := &options{}
	o.bind(cmd, windowFlags, spendingFlags, selectionFlags, own, handOverFlags, limitFlags,
		connectionFlags, softDeleteFlags)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.parseArguments(args, delivers); err != nil {
			return err
		}
		return run(cmd.Context(), o)
	}
	return cmd
}

func (a *app) runRestore(ctx context.Context, o *options) error {
	if err := o.defaultTimeScale(); err != nil {
		return err
	}
	o.settings.Config = a.configPath()
	switch {
	case o.dryRun:
		return a.showPlan(ctx, o)
	case o.detach:
		return a.detach(ctx, o)
	}
	return a.withRestores(ctx, func(restores control.Restores) error { return a.runInForeground(ctx, restores, o) })
}

// runInForeground resumes the unfinished restore of the same command, or starts one.
func (a *app) runInForeground(ctx context.Context, restores control.Restores, o *options) error {
	// A piped list is saved only once the rest of the command is known to be valid.
	unread := o.request
	if unread.FilesFrom == "-" {
		unread.FilesFrom = os.Stdin.Name()
	}
	if err := validateRequest(unread); err != nil {
		return err
	}
	command, err := control.NewCommand(ctx, o.request, o.settings, o.remote)
	if err != nil {
		return err
	}
	command.NoWait = o.noWait
	listDir := func() (string, error) { return a.privateDir("lists") }
	if command.ListDigest, err = a.digestList(ctx, &command.Request, listDir); err != nil {
		return err
	}
	return a.withFollower(ctx, restores, o, a.progressStyle(), func(f *follower) error {
		// Once the restore is in the ledger, an interrupt is left to follow, which says how to resume.
		if err := f.session.Join(ctx, command, f); err != nil && (ctx.Err() == nil || f.session.Entry() == nil) {
			return err
		}
		return f.follow(ctx)
	})
}

// validateRequest makes the checks that need no remote, before anything is started.
func validateRequest(request restore.Request) error {
	if err := requests.Validate(request); err != nil || request.RetryOf != "" {
		return err
	}
	return selection.Check(request, time.Now())
}
