// Package witness holds what thaw says against the simulator's own bill and record.
package witness

import (
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/sim"
	"github.com/thaw-restore/thaw/restore"
)

// Fee is a retrieval, a restore request or a renewal, in a form that both sides can give.
type Fee struct{ Key, Kind, Charge string }

func feeOf(kind, key string, quantity decimal.Decimal, amount *decimal.Decimal) Fee {
	return Fee{Key: key, Kind: kind, Charge: fmt.Sprintf("%s for %v", quantity, amount)}
}

// CompareBooks returns the fees that only the provider has, and those that only the ledger has.
func CompareBooks(cloud *sim.Cloud, ledger []restore.FeeEvent) (unrecorded, unbilled []Fee) {
	surplus := map[Fee]int{}
	for _, event := range ledger {
		// A retrieval without a tier is the fee for reading a class that needs no restore.
		if event.Tier != "" && (event.Kind == restore.FeeRetrieval || event.Kind == restore.FeeRestoreRequest || event.Kind == restore.FeeRenewal) {
			surplus[feeOf(string(event.Kind), event.Key, event.Quantity, event.Amount)]++
		}
	}
	for _, line := range cloud.Lines(sim.Retrieval, sim.RestoreRequest, sim.Renewal) {
		amount := &line.Amount
		if !line.Priced {
			amount = nil
		}
		fee := feeOf(string(line.Kind), line.Key, line.Quantity, amount)
		if surplus[fee]--; surplus[fee] < 0 {
			unrecorded = append(unrecorded, fee)
		}
	}
	for fee, count := range surplus {
		unbilled = append(unbilled, slices.Repeat([]Fee{fee}, max(0, count))...)
	}
	return unrecorded, unbilled
}

// OpenAt reports whether a version could be read at a time.
func OpenAt(version sim.Version, at time.Time) bool {
	return version.State == sim.Readable || slices.ContainsFunc(version.Windows, func(w sim.Window) bool { return !at.Before(w.Ready) && at.Before(w.Expires) })
}

// KeptFor is how long a version stays readable for a restore that began at a time, to the second
// that an expiry date is rounded to.
func KeptFor(version sim.Version, began time.Time) time.Duration {
	if version.State == sim.Readable {
		return sim.Never
	}
	first := slices.IndexFunc(version.Windows, func(w sim.Window) bool { return w.Expires.After(began) })
	if first < 0 {
		return 0
	}
	if ready := version.Windows[first].Ready; ready.After(began) {
		began = ready
	}
	return version.Windows[len(version.Windows)-1].Expires.Sub(began) + time.Second
}
