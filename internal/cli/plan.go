package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/steps"
	"github.com/thaw-restore/thaw/restore"
)

func (a *app) planCommand() *cobra.Command {
	o := &order{dryRun: true}
	cmd := &cobra.Command{
		Use:   "plan SOURCE...",
		Short: "Show what is there, and the cost and time of each tier",
		Long: `Show what is frozen, thawing and readable, and what each tier would cost and take. Nothing in the
cloud is changed. For the cost of a delivery too, use "thaw get SOURCE DEST --dry-run".`,
		Example: `  thaw plan s3://archive/photos/
  thaw plan s3://archive/photos/ --by 6h --keep 10d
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
	if o.json {
		return printJSON(a.stdout, plan)
	}
	return a.printPlan(plan, o.request.MaxCost)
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
		a.print("Note: %s", note)
	}
	a.sayFailures(plan.Failures, plan.Failed)
	return nil
}

// writeQuotes sets the tiers side by side.
func writeQuotes(out io.Writer, plan restore.Plan) error {
	_, _ = fmt.Fprintln(out)
	quotes := newTable(out)
	row := func(name string, cell func(restore.Quote) string) {
		cells := []string{name}
		for _, quote := range plan.Tiers {
			cells = append(cells, cell(quote))
		}
		quotes.row(cells...)
	}
	row("", func(q restore.Quote) string { return strings.ToUpper(string(q.Tier)) })
	row("ready within", readyWithin)
	var kinds []restore.FeeKind
	for _, quote := range plan.Tiers {
		for _, line := range quote.Lines {
			if !slices.Contains(kinds, line.Kind) {
				kinds = append(kinds, line.Kind)
			}
		}
	}
	for _, kind := range kinds {
		row(strings.NewReplacer("_", " ", "api", "API").Replace(string(kind)), func(q restore.Quote) string {
			if i := slices.IndexFunc(q.Lines, func(line restore.QuoteLine) bool { return line.Kind == kind }); i >= 0 {
				return human.Money(q.Lines[i].Amount, "")
			}
			return "-"
		})
	}
	row("total", func(q restore.Quote) string { return human.Money(q.Cost, plan.Currency) })
	return quotes.flush()
}

func readyWithin(quote restore.Quote) string {
	within := time.Duration(quote.ReadyWithinSeconds) * time.Second
	switch {
	case within == 0:
		return "now"
	case within%time.Hour == 0:
		return fmt.Sprintf("%d h", within/time.Hour)
	}
	return human.Span(within)
}

func describeQuote(plan restore.Plan) string {
	cost := "quoted at " + human.Money(plan.Chosen.Cost, plan.Currency)
	if plan.Chosen.Cost == nil {
		cost = "cost unknown"
	}
	switch chosen := plan.Chosen; {
	case chosen.ReadyWithinSeconds == 0:
		return "no wait, " + cost
	case chosen.Tier == "":
		return fmt.Sprintf("a tier for each class, ready within %s, %s", readyWithin(chosen), cost)
	default:
		return fmt.Sprintf("%s tier, ready within %s, %s", chosen.Tier, readyWithin(chosen), cost)
	}
}

func describePrices(prices restore.PriceSource) string {
	if prices.Source == "" {
		return "thaw has no prices for this remote."
	}
	text := "An estimate at list prices, from " + prices.Source
	if details := strings.Trim(prices.Region+", "+prices.Date, ", "); details != "" {
		text += " (" + details + ")"
	}
	if prices.Unconfirmed {
		text += ". They are unconfirmed"
	}
	if prices.OtherRegion {
		text += ". They may be for another region than the bucket's"
	}
	return text + "."
}

func describeVolume(volume restore.Volume) string {
	if volume.Objects == 0 {
		return "-"
	}
	return fmt.Sprintf("%s (%s)", human.Count(volume.Objects), human.Bytes(volume.Bytes))
}
