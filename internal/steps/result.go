package steps

import (
	"context"
	"iter"

	"github.com/thaw-restore/thaw/internal/human"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/planner"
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
		if result.Failures, err = take(l.Items(ctx, entry, ledger.Failed()), planner.MaxListedFailures); err != nil {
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
