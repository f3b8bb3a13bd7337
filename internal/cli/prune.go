package cli

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) pruneCommand() *cobra.Command {
	var before restore.Moment
	cmd := &cobra.Command{
		Use:   "prune --before TIME",
		Short: "Delete old restores from the ledger",
		Long: `Delete the restores that ended before a time, with their objects and fee events.
Export the fees first if you need them.`,
		Example: `  thaw fees --until 400d --format csv > old-fees.csv
  thaw prune --before 400d`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if before == "" {
				return errors.New("say how old, as in: thaw prune --before 400d")
			}
			limit, err := pastTime("--before", before)
			if err != nil {
				return err
			}
			ctx := cmd.Context()
			return a.withRestores(ctx, func(restores control.Restores) error { return a.prune(ctx, restores, limit) })
		},
	}
	momentVar(cmd.Flags(), &before, "before", "a `time`, such as 2026-01-01 or 400d")
	return cmd
}

func (a *app) prune(ctx context.Context, restores control.Restores, before time.Time) error {
	earlier, err := restores.List(ctx, nil)
	if err != nil {
		return err
	}
	pruned, err := restores.Ledger.Prune(ctx, before)
	a.out.Print("Deleted %s.", human.Plural(pruned, "restore"))
	return errors.Join(err, a.removeSavedLists(ctx, restores.Ledger, earlier))
}

// removeSavedLists deletes the copies of piped lists that only pruned restores had.
func (a *app) removeSavedLists(ctx context.Context, l *ledger.Ledger, earlier []*ledger.Restore) error {
	dir, err := a.dataDir()
	if err != nil {
		return err
	}
	remaining, err := l.List(ctx, false)
	if err != nil {
		return err
	}
	for _, entry := range earlier {
		list := entry.Request.FilesFrom
		usesList := func(other *ledger.Restore) bool { return other.Request.FilesFrom == list }
		if filepath.Dir(list) == filepath.Join(dir, "lists") && !slices.ContainsFunc(remaining, usesList) {
			_ = os.Remove(list) // Two pruned restores may have shared it.
		}
	}
	return nil
}
