package cli

import (
	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/render"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status ID",
		Short: "Show the status of a restore",
		Example: `  thaw status archive-photos-3f9a1c2b
  thaw status 3f9a1c2b --json`,
		Args: arguments(1, 1), ValidArgsFunction: a.completeID,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withRestore(cmd.Context(), args[0], func(restores control.Restores, entry *ledger.Restore) error {
				snapshot, err := restores.Snapshot(cmd.Context(), entry)
				switch {
				case err != nil:
					return err
				case asJSON:
					return render.JSON(a.stdout, snapshot.Result)
				}
				return a.out.Status(viewOf(snapshot))
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the status as JSON")
	return cmd
}

// viewOf picks what is shown of a restore.
func viewOf(snapshot control.Snapshot) render.Restore {
	entry := snapshot.Entry
	view := render.Restore{
		Result: snapshot.Result, NoWorker: snapshot.NoWorker, FirstExpiry: snapshot.FirstExpiry,
		Request: entry.Request, Quote: entry.Plan.Quote, Created: entry.Created, Closed: entry.Closed,
		Failure: entry.Failure, Foreground: entry.Settings.Foreground,
	}
	if entry.Stage == restore.NeedsApproval {
		view.ApproveBy = entry.Plan.At.Add(contract.ApprovalLimit)
	}
	return view
}
