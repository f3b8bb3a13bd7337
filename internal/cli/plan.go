package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) planCommand() *cobra.Command {
	o := &order{dryRun: true}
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
			if err := o.takeArguments(args, false); err != nil {
				return err
			}
			return a.carryOut(cmd.Context(), o)
		},
	}
	o.bind(cmd, windowFlags, spendingFlags, selectionFlags, inPlaceFlags, paceFlags, connectionFlags, softDeleteFlags)
	return cmd
}

// showPlan needs neither an engine nor a ledger.
func (a *app) showPlan(ctx context.Context, o *order) error {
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
	remotes, err := loadRemotes(o.settings, o.request)
	if err != nil {
		return err
	}
	runner := &steps.Runner{Access: remotes}
	if isTerminal(a.stderr) {
		runner.Found = func(found int64) { _, _ = fmt.Fprintf(a.stderr, "\r%s found", human.Plural(found, "object")) }
	}
	plan, err := runner.Quote(ctx, o.request)
	if runner.Found != nil {
		_, _ = fmt.Fprintf(a.stderr, "\r%40s\r", "")
	}
	if err != nil {
		return err
	}
	if o.request.Report != "" {
		a.say("A plan writes no report; the restore itself does.")
	}
	if o.json {
		return printJSON(a.stdout, plan)
	}
	catalog, _, _ := remotes.Describe(cmp.Or(schemeOf(o.request), "s3")) // Planning has found the remote.
	plan.Notes = append(missingTiers(plan, catalog), plan.Notes...)
	return a.printPlan(plan, o.request.MaxCost)
}

// missingTiers explains a column that is slower, or dearer, than its name promises.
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
			notes = append(notes, fmt.Sprintf("%s has no %s tier; the table counts it at its nearest.", summary.Class, strings.Join(missing, " or ")))
		}
	}
	return notes
}

func (a *app) printPlan(plan restore.Plan, limit *decimal.Decimal) error {
	heading := human.Plural(plan.Objects, "object") + ", " + human.Bytes(plan.Bytes)
	if plan.Skipped+plan.Failed > 0 {
		heading += fmt.Sprintf("; %s would be skipped, and %s would fail", human.Count(plan.Skipped), human.Count(plan.Failed))
	}
	a.print("%s", heading)
	a.print("")
	classes := newTable(a.stdout, "CLASS", "FROZEN", "THAWING", "READABLE", "TIER")
	for _, class := range plan.Classes {
		classes.row(class.Class, describeVolume(class.Frozen), describeVolume(class.Thawing), describeVolume(class.Readable), cmp.Or(string(class.Tier), "-"))
	}
	if err := classes.flush(); err != nil {
		return err
	}
	if err := writeQuotes(a.stdout, plan); err != nil {
		return err
	}
	a.print("")
	a.print("As asked: %s.", describeQuote(plan))
	if cost := plan.Chosen.Cost; limit != nil && cost != nil && cost.GreaterThan(*limit) {
		a.print("That is above the cap of %s, so the restore would wait for approval.", human.Money(limit, plan.Currency))
	}
	a.print("%s", describePrices(plan.Prices))
	for _, note := range plan.Notes {
		a.print("%s", notePrefix+note)
	}
	a.sayFailures(plan.Failures, plan.Failed)
	return nil
}

func describeVolume(volume restore.Volume) string {
	if volume.Objects == 0 {
		return "-"
	}
	return fmt.Sprintf("%s (%s)", human.Count(volume.Objects), human.Bytes(volume.Bytes))
}
