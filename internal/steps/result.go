package steps

import (
	"context"
	"errors"
	"io"
	"iter"
	"os"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/planner"
	"github.com/thaw-restore/thaw/internal/pricing"
	"github.com/thaw-restore/thaw/internal/provider"
	"github.com/thaw-restore/thaw/internal/remote"
	"github.com/thaw-restore/thaw/internal/report"
	"github.com/thaw-restore/thaw/internal/transfer"
	"github.com/thaw-restore/thaw/restore"
)

// A result lists its objects and fees only while that keeps it far below Temporal's payload limit.
const (
	smallRestore = 100
	mostFees     = 1000
)

// Result sums up a restore from the ledger.
func Result(ctx context.Context, l *ledger.Ledger, entry *ledger.Restore) (result restore.Result, err error) {
	if result.Status, err = l.Status(ctx, entry); err != nil || entry.Plan.Round == 0 {
		return result, err
	}
	result.Report, result.Object = "thaw report "+human.ShellQuote(entry.ID), entry.Resource
	if entry.Request.Report != "" && entry.Stage.Final() && entry.Failure == nil {
		result.Report = entry.Request.Report
	}
	if entry.Totals.Objects.Failed > 0 {
		if result.Failures, err = take(l.Items(ctx, entry, ledger.Failed()), planner.ShownFailures); err != nil {
			return result, err
		}
	}
	if entry.Totals.Objects.Total > smallRestore {
		return result, nil
	}
	if result.Items, err = take(l.Items(ctx, entry, ledger.All()), smallRestore); err != nil {
		return result, err
	}
	if len(result.Items) == 1 {
		result.RestoredVersion = result.Items[0].RestoredVersion
	}
	if result.Fees, err = take(l.Fees(ctx, entry, ledger.Period{}), mostFees+1); len(result.Fees) > mostFees {
		result.Fees = nil
	}
	return result, err
}

func take[T any](all iter.Seq2[T, error], most int) ([]T, error) {
	var taken []T
	for item, err := range all {
		if err != nil {
			return nil, err
		}
		if taken = append(taken, item); len(taken) == most {
			break
		}
	}
	return taken, nil
}

// writeReport writes the report that the request asks for, and returns the calls that it took.
func (r *Runner) writeReport(ctx context.Context, entry *ledger.Restore) (pricing.Charges, error) {
	if entry.Request.Report == "" || entry.Plan.Round == 0 {
		return nil, nil
	}
	return r.WriteReport(ctx, entry, entry.Request.Report)
}

// WriteReport writes a restore's rows to a file or into a bucket, and returns the calls that it took.
func (r *Runner) WriteReport(ctx context.Context, entry *ledger.Restore, name string) (pricing.Charges, error) {
	format, err := report.FormatOf(name)
	if err != nil {
		return nil, err
	}
	write := func(out io.Writer) error {
		return report.NewItems(out, format).WriteAll(r.Ledger.Items(ctx, entry, ledger.All()))
	}
	if !provider.IsURL(name) {
		if err := r.Access.AllowPath("report", name); err != nil {
			return nil, err
		}
		return nil, transfer.WriteFile(name, write)
	}
	return r.upload(ctx, entry, name, write)
}

func (r *Runner) upload(ctx context.Context, entry *ledger.Restore, name string, write func(io.Writer) error) (calls pricing.Charges, err error) {
	target, err := provider.ParseURL(name)
	if err != nil {
		return nil, err
	}
	if err := r.Access.AllowWrite("report", target); err != nil {
		return nil, err
	}
	store, err := r.Access.Connect(ctx, target.Scheme, entry.Request)
	if err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(r.TempDir, "report-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close(), os.Remove(file.Name())) }()
	if err := write(file); err != nil {
		return nil, err
	}
	_, prices, _ := r.Access.Describe(target.Scheme) // Connect has found the remote.
	careful := remote.RetryingStore{Store: store, Slots: remote.NewSlots(1), Meter: remote.NewMeter(prices, nil), Attempts: 2 * readAttempts}
	if err := careful.Put(ctx, target.Ref(), file); err != nil || target.Scheme != entry.Plan.Remote {
		// Another remote's fee is not in this restore's currency.
		return nil, err
	}
	return prices.Calls(pricing.WriteCall, 1), nil
}
