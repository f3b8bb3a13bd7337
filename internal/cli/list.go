package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/describe"
	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/render"
)

// endedShown is how many ended restores the table shows without --all.
const endedShown = 20

// listOptions are the flags of "thaw list".
type listOptions struct {
	json, all bool
	labels    []string
}

func (a *app) listCommand() *cobra.Command {
	var o listOptions
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List restores, from the newest",
		Example: `  thaw list
  thaw list --all --label team=video`,
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			return a.withRestores(ctx, func(restores control.Restores) error { return a.list(ctx, restores, o) })
		},
	}
	cmd.Flags().BoolVar(&o.json, "json", false, "print every restore, as a JSON array")
	cmd.Flags().BoolVarP(&o.all, "all", "a", false, "show every restore that has ended, not only the last 20")
	cmd.Flags().StringArrayVar(&o.labels, "label", nil, "only restores with this `name=value`")
	return cmd
}

func (a *app) list(ctx context.Context, restores control.Restores, o listOptions) error {
	entries, err := restores.List(ctx, o.labels)
	if err != nil {
		return err
	}
	shown := entries
	if !o.all && !o.json {
		shown = withoutOlderEnded(entries)
	}
	snapshots, err := restores.Statuses(ctx, shown)
	if err != nil {
		return err
	}
	var views []render.Restore
	for _, snapshot := range snapshots {
		views = append(views, viewOf(snapshot))
	}
	if o.json {
		return a.out.ListJSON(views)
	}
	err = a.out.List(views)
	if hidden := len(entries) - len(shown); hidden > 0 {
		a.out.Say("--all shows %s.", human.Plural(hidden, "older restore"))
	}
	return err
}

func withoutOlderEnded(entries []*ledger.Restore) (kept []*ledger.Restore) {
	ended := 0
	for _, entry := range entries {
		if entry.Stage.Final() {
			ended++
		}
		if !entry.Stage.Final() || ended <= endedShown {
			kept = append(kept, entry)
		}
	}
	return kept
}

// completeID offers a shell the ids of the restores.
func (a *app) completeID(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	var ids []cobra.Completion
	// A shell has nowhere to show an error.
	_ = a.withRestores(cmd.Context(), func(restores control.Restores) error {
		entries, err := restores.List(cmd.Context(), nil)
		for _, entry := range entries {
			if len(args) == 0 && human.ShellQuote(entry.ID) == entry.ID {
				ids = append(ids, cobra.CompletionWithDesc(entry.ID, human.Safe(describe.Subject(entry.Request))))
			}
		}
		return err
	})
	return ids, cobra.ShellCompDirectiveNoFileComp
}
