package metrics

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/shopspring/decimal"

	"github.com/thaw-restore/thaw/internal/contract"
	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/restore"
)

const (
	// collectTimeout is within Prometheus's default of 10 s for a scrape.
	collectTimeout = 8 * time.Second
	// maxCommitDelay is how long after its recorded end time a restore's end may become visible in the ledger.
	maxCommitDelay = time.Minute
)

var (
	ledgerUp = newDesc("thaw_ledger_up", "1 if the ledger answered this scrape.")
	restores = newDesc("thaw_restores", "The queue's open restores.", "state")
	objects  = newDesc("thaw_objects", "The objects of the queue's open restores.", "phase")
	overdue  = newDesc("thaw_overdue_restores", "Restores with objects that are thawing past their tier's stated time.")
	expiry   = newDesc("thaw_nearest_expiry_seconds",
		"Time until the first window of an open restore closes; absent if there is none.")
	ended = newDesc("thaw_restores_ended_total",
		"The queue's restores that have ended since this worker started.", "state")
	fees = newDesc("thaw_fees_total",
		"Fees, at list prices, of the queue's restores that have been open since this worker started.", "currency")
)

func newDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

// ledgerCollector collects the metrics that come from the ledger. It caches each restore's status, so that a
// scrape decodes only those that have changed.
type ledgerCollector struct {
	ledger *ledger.Ledger
	queue  string
	logger *slog.Logger

	mu sync.Mutex
	// known caches, by ledger number, the restores that are open or that ended after the time in since.
	known map[int64]contract.Snapshot
	since time.Time
	ended map[restore.State]int64
	fees  map[string]decimal.Decimal
}

func newLedgerCollector(l *ledger.Ledger, queue string, logger *slog.Logger) *ledgerCollector {
	return &ledgerCollector{
		ledger: l, queue: queue, logger: logger, since: time.Now(),
		known: map[int64]contract.Snapshot{}, fees: map[string]decimal.Decimal{},
		ended: map[restore.State]int64{
			restore.Succeeded: 0, restore.Partial: 0, restore.Failed: 0, restore.Cancelled: 0,
		},
	}
}

func (c *ledgerCollector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{ledgerUp, restores, objects, overdue, expiry, ended, fees} {
		out <- desc
	}
}

func (c *ledgerCollector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), collectTimeout)
	defer cancel()
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(ctx); err != nil {
		c.logger.Warn("could not read the ledger for metrics", "error", err)
		out <- prometheus.MustNewConstMetric(ledgerUp, prometheus.GaugeValue, 0)
		return
	}
	out <- prometheus.MustNewConstMetric(ledgerUp, prometheus.GaugeValue, 1)
	for state, count := range c.ended {
		out <- prometheus.MustNewConstMetric(ended, prometheus.CounterValue, float64(count), string(state))
	}
	for currency, amount := range c.fees {
		out <- prometheus.MustNewConstMetric(fees, prometheus.CounterValue, amount.InexactFloat64(), currency)
	}
	c.collectOpen(out)
}

func (c *ledgerCollector) refresh(ctx context.Context) error {
	began := time.Now()
	revisions, err := c.ledger.Revisions(ctx, c.queue, c.since)
	if err != nil {
		return err
	}
	var changed []int64
	for number, revision := range revisions {
		if known, seen := c.known[number]; !seen || known.Revision != revision {
			changed = append(changed, number)
		}
	}
	snapshots, err := c.ledger.Snapshots(ctx, changed)
	if err != nil {
		return err
	}
	for number, snapshot := range snapshots {
		c.count(c.known[number].Status, snapshot.Status)
		c.known[number] = snapshot
	}
	maps.DeleteFunc(c.known, func(number int64, _ contract.Snapshot) bool {
		_, listed := revisions[number]
		return !listed
	})
	if since := began.Add(-maxCommitDelay); since.After(c.since) {
		c.since = since
	}
	return nil
}

// count adds a restore's change to the counters.
func (c *ledgerCollector) count(before, now restore.Status) {
	if now.State.Final() && !before.State.Final() {
		c.ended[now.State]++
	}
	if now.Cost.Spent == nil || now.Cost.Currency == "" {
		return
	}
	increase := *now.Cost.Spent
	if before.Cost.Spent != nil {
		increase = increase.Sub(*before.Cost.Spent)
	}
	c.fees[now.Cost.Currency] = c.fees[now.Cost.Currency].Add(decimal.Max(increase, decimal.Zero))
}

func (c *ledgerCollector) collectOpen(out chan<- prometheus.Metric) {
	states := map[restore.State]int64{
		restore.Planning: 0, restore.NeedsApproval: 0, restore.Restoring: 0,
		restore.Delivering: 0, restore.Holding: 0, restore.Paused: 0,
	}
	phases := map[string]int64{}
	addPhases(phases, restore.Status{})
	var late int64
	var nearest time.Time
	for _, snapshot := range c.known {
		status := snapshot.Status
		if status.State.Final() {
			continue
		}
		states[status.State]++
		addPhases(phases, status)
		nearest = lifecycle.Earlier(nearest, status.ExpiresAt)
		if status.Overdue {
			late++
		}
	}
	for state, count := range states {
		out <- prometheus.MustNewConstMetric(restores, prometheus.GaugeValue, float64(count), string(state))
	}
	for phase, count := range phases {
		out <- prometheus.MustNewConstMetric(objects, prometheus.GaugeValue, float64(count), phase)
	}
	out <- prometheus.MustNewConstMetric(overdue, prometheus.GaugeValue, float64(late))
	if !nearest.IsZero() {
		out <- prometheus.MustNewConstMetric(expiry, prometheus.GaugeValue, time.Until(nearest).Seconds())
	}
}

func addPhases(phases map[string]int64, status restore.Status) {
	counts := status.Objects
	phases["unrequested"] += status.Unrequested
	phases["thawing"] += status.Thawing
	phases["checking"] += counts.Pending - status.Unrequested - status.Thawing
	phases["ready"] += counts.Ready
	phases["delivered"] += counts.Delivered
	phases["skipped"] += counts.Skipped
	phases["failed"] += counts.Failed
}
