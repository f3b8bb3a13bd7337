package cli

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) pruneCommand() *cobra.Command {
	var before restore.Moment
	cmd := &cobra.Command{
		Use:   "prune --before TIME",
		Short: "Delete old restores from the ledger",
		Long:  "Delete the restores that ended before a time, with their objects and fee events.\nExport the fees first if you need them.",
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
			return a.withLedger(cmd.Context(), func(l *ledger.Ledger) error {
				earlier, err := l.List(cmd.Context(), false)
				if err != nil {
					return err
				}
				pruned, err := l.Prune(cmd.Context(), limit)
				a.print("Deleted %s.", human.Plural(pruned, "restore"))
				return errors.Join(err, a.removeSavedLists(cmd.Context(), l, earlier))
			})
		},
	}
	momentVar(cmd.Flags(), &before, "before", "a `time`, such as 2026-01-01 or 400d")
	return cmd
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
		if filepath.Dir(list) == filepath.Join(dir, "lists") && !slices.ContainsFunc(remaining, func(other *ledger.Restore) bool { return other.Request.FilesFrom == list }) {
			_ = os.Remove(list) // Two pruned restores may have shared it.
		}
	}
	return nil
}
