package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/control"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/render"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) planCommand() *cobra.Command {
	o := &options{dryRun: true}
	cmd := &cobra.Command{
		Use:   "plan SOURCE...",
		Short: "Show what is there, and the cost and time of each tier",
		Long: `Show what is frozen, thawing and readable, and what each tier would cost and
take. Nothing in the cloud is changed. For the cost of a delivery too, use
"thaw get SOURCE DEST --dry-run".`,
		Example: `  thaw plan s3://archive/photos/
  thaw plan s3://archive/photos/ --by 24h --keep 10d
  thaw plan --files-from s3://inventories/archive/manifest.json --json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := o.parseArguments(args, false); err != nil {
				return err
			}
			return a.runRestore(cmd.Context(), o)
		},
	}
	o.bind(cmd, windowFlags, spendingFlags, selectionFlags, inPlaceFlags, limitFlags, connectionFlags, softDeleteFlags)
	return cmd
}

// showPlan needs neither an engine nor a ledger.
func (a *app) showPlan(ctx context.Context, o *options) error {
	if isPiped(o.request.FilesFrom) {
		scratch, err := os.MkdirTemp("", "thaw-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(scratch) }()
		if _, err := a.digestList(ctx, &o.request, func() (string, error) { return scratch, nil }); err != nil {
			return err
		}
	}
	remotes, err := control.LoadRemotes(o.settings, control.Scheme(o.request))
	if err != nil {
		return err
	}
	showCount, eraseCount := a.out.CountFound()
	plan, err := (&steps.Runner{Access: remotes, Found: showCount}).Quote(ctx, o.request)
	eraseCount()
	if err != nil {
		return err
	}
	if o.request.Report != "" {
		a.out.Say("A plan writes no report; the restore itself does.")
	}
	if o.json {
		return render.JSON(a.stdout, plan)
	}
	catalog, _, _ := remotes.Describe(cmp.Or(control.Scheme(o.request), "s3")) // Planning has found the remote.
	plan.Notes = append(missingTiers(plan, catalog), plan.Notes...)
	return a.out.Plan(plan, o.request.MaxCost)
}

// missingTiers explains a column that is slower, or more expensive, than its name promises.
func missingTiers(plan restore.Plan, catalog provider.Catalog) (notes []string) {
	for _, summary := range plan.Classes {
		class, archived := catalog.Class(summary.Class)
		var missing []string
		for _, quote := range plan.Tiers {
			// The plan has a note of its own on the tier that was asked for.
			if _, has := class.Tiers[quote.Tier]; !has && quote.Tier != plan.Chosen.Tier {
				missing = append(missing, string(quote.Tier))
			}
		}
		if archived && summary.Frozen.Objects > 0 && len(missing) > 0 {
			notes = append(notes, fmt.Sprintf("%s has no %s tier; the table counts it at its nearest.",
				summary.Class, strings.Join(missing, " or ")))
		}
	}
	return notes
}
