package cli

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/report"
	"github.com/thaw-restore/thaw/restore"
)

// feeQuery is the flags of "thaw fees".
type feeQuery struct {
	since, until    restore.Moment
	labels, groupBy []string
	format          string
	json            bool
}

func (a *app) feesCommand() *cobra.Command {
	q := feeQuery{format: "table"}
	cmd := &cobra.Command{
		Use:   "fees [ID]",
		Short: "Show the fee events of one restore, or of all",
		Long:  "Show fee events, at list prices.\nThe table rounds amounts; CSV and JSON Lines give them exactly.",
		Example: `  thaw fees archive-photos-3f9a1c2b
  thaw fees --since 2026-03-01 --until 2026-04-01 --group-by label:team,kind
  thaw fees --label team=video --format csv > fees.csv`,
		Args: arguments(0, 1), ValidArgsFunction: a.completeID,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withLedger(cmd.Context(), func(l *ledger.Ledger) error { return a.showFees(cmd.Context(), l, args, q) })
		},
	}
	flags := cmd.Flags()
	momentVar(flags, &q.since, "since", "only fees from this `time` on, such as 2026-03-01 or 30d")
	momentVar(flags, &q.until, "until", "only fees before this `time`")
	flags.StringArrayVar(&q.labels, "label", nil, "only restores with this `name=value`")
	flags.StringSliceVar(&q.groupBy, "group-by", nil, "sum by `fields`: "+groupingNames)
	flags.Var(wordValue("table|csv|jsonl", &q.format), "format", "how to print them (default table)")
	flags.BoolVar(&q.json, "json", false, "the same as --format jsonl")
	return cmd
}

// fee is an event with the restore that it belongs to.
type fee struct {
	restore.FeeEvent
	entry *ledger.Restore
}

func (a *app) showFees(ctx context.Context, l *ledger.Ledger, ids []string, q feeQuery) (err error) {
	var format report.Format
	if q.json {
		q.format = "jsonl"
	}
	if q.format != "table" {
		if format, err = rowFormat(q.format, "table, csv or jsonl"); err != nil {
			return err
		}
	}
	fees, err := q.find(ctx, l, ids)
	switch {
	case err != nil:
		return err
	case len(q.groupBy) > 0:
		return a.printFeeGroups(fees, q.groupBy, format)
	case format == "":
		return a.printFeeTable(fees)
	}
	rows := report.NewFees(a.stdout, format, report.Terminal(isTerminal(a.stdout)))
	for fee, err := range fees {
		if err == nil {
			err = rows.Write(fee.FeeEvent)
		}
		if err != nil {
			return err
		}
	}
	return rows.Close()
}

func (q feeQuery) find(ctx context.Context, l *ledger.Ledger, ids []string) (iter.Seq2[fee, error], error) {
	var period ledger.Period
	var err error
	if period.Since, err = pastTime("--since", q.since); err != nil {
		return nil, err
	}
	if period.Until, err = pastTime("--until", q.until); err != nil {
		return nil, err
	}
	entries, err := labelled(ctx, l, q.labels)
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		only, err := findRestore(ctx, l, id)
		if err != nil {
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(entry *ledger.Restore) bool { return entry.ID != only.ID })
	}
	return func(yield func(fee, error) bool) {
		for _, entry := range slices.Backward(entries) {
			for event, err := range l.Fees(ctx, entry, period) {
				if !yield(fee{event, entry}, err) {
					return
				}
			}
		}
	}, nil
}

func pastTime(flag string, moment restore.Moment) (time.Time, error) {
	if moment == "" {
		return time.Time{}, nil
	}
	t, err := human.Past(moment, time.Now())
	if err != nil {
		return t, fmt.Errorf("%s: %w", flag, err)
	}
	return t, nil
}

func (a *app) printFeeTable(fees iter.Seq2[fee, error]) error {
	rows := newTable(a.stdout, "TIME", "RESTORE", "OBJECT", "KIND", "TIER", "QUANTITY", "AMOUNT")
	rows.right, rows.spare = []int{6}, []int{4, 5, 1}
	totals := feeTotals{}
	for fee, err := range fees {
		if err != nil {
			return err
		}
		totals.add(fee.FeeEvent)
		object, kind := "-", string(fee.Kind)
		if fee.Bucket != "" {
			object = fee.Bucket + "/" + fee.Key
		}
		if fee.Inferred {
			kind += " (inferred)"
		}
		rows.row(clockTime(fee.Time), fee.Restore, object, kind, cmp.Or(string(fee.Tier), "-"),
			fee.Quantity.Round(human.Places(fee.Quantity)+1).String()+" "+fee.Unit, feeCell(fee.Amount, feePlaces, fee.Currency))
	}
	return a.endFeeTable(rows, totals)
}

// feePlaces shows the price of one cheap call. A table that streams can't suit itself to its amounts.
const feePlaces = 7

func feeCell(amount *decimal.Decimal, places int32, currency string) string {
	if amount == nil {
		return "unknown"
	}
	return amountCell(amount, places) + " " + currency
}

func (a *app) endFeeTable(rows *table, totals feeTotals) error {
	if len(totals) == 0 {
		a.say("There are no such fees.")
		return nil
	}
	err := rows.flush()
	for _, currency := range slices.Sorted(maps.Keys(totals)) {
		if total := totals[currency]; total.unpriced == total.events {
			a.print("No price is known for %s.", human.Plural(total.events, "event"))
		} else {
			a.print("Total: %s", total.describe(currency))
		}
	}
	return err
}
