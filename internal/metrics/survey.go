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
	// surveyTimeout is within Prometheus's default of 10 s for a scrape.
	surveyTimeout = 8 * time.Second
	// lateCommit is how long after its stated time an ending may show in the ledger.
	lateCommit = time.Minute
)

var (
	ledgerUp = prometheus.NewDesc("thaw_ledger_up", "1 if the ledger answered this scrape.", nil, nil)
	restores = prometheus.NewDesc("thaw_restores", "The queue's open restores.", []string{"state"}, nil)
	objects  = prometheus.NewDesc("thaw_objects", "The objects of the queue's open restores.", []string{"phase"}, nil)
	overdue  = prometheus.NewDesc("thaw_overdue_restores", "Restores with objects that are thawing past their tier's stated time.", nil, nil)
	expiry   = prometheus.NewDesc("thaw_nearest_expiry_seconds", "Time until the first window of an open restore closes; absent if there is none.", nil, nil)
	ended    = prometheus.NewDesc("thaw_restores_ended_total", "The queue's restores that have ended since this worker started.", []string{"state"}, nil)
	fees     = prometheus.NewDesc("thaw_fees_total", "Fees, at list prices, of the queue's restores that have been open since this worker started.", []string{"currency"}, nil)
)

// survey collects the figures that come from the ledger. It remembers each restore's status, so
// that a scrape decodes only those that have changed.
type survey struct {
	ledger *ledger.Ledger
	queue  string
	logger *slog.Logger

	mu sync.Mutex
	// known has the restores that are open, or have ended after since.
	known map[int64]contract.Snapshot
	since time.Time
	ended map[restore.State]int64
	fees  map[string]decimal.Decimal
}

func newSurvey(l *ledger.Ledger, queue string, logger *slog.Logger) *survey {
	return &survey{
		ledger: l, queue: queue, logger: logger, since: time.Now(),
		known: map[int64]contract.Snapshot{}, fees: map[string]decimal.Decimal{},
		ended: map[restore.State]int64{restore.Succeeded: 0, restore.Partial: 0, restore.Failed: 0, restore.Cancelled: 0},
	}
}

func (s *survey) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{ledgerUp, restores, objects, overdue, expiry, ended, fees} {
		out <- desc
	}
}

func (s *survey) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), surveyTimeout)
	defer cancel()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.refresh(ctx); err != nil {
		s.logger.Warn("could not read the ledger for metrics", "error", err)
		out <- prometheus.MustNewConstMetric(ledgerUp, prometheus.GaugeValue, 0)
		return
	}
	out <- prometheus.MustNewConstMetric(ledgerUp, prometheus.GaugeValue, 1)
	for state, count := range s.ended {
		out <- prometheus.MustNewConstMetric(ended, prometheus.CounterValue, float64(count), string(state))
	}
	for currency, amount := range s.fees {
		out <- prometheus.MustNewConstMetric(fees, prometheus.CounterValue, amount.InexactFloat64(), currency)
	}
	s.collectOpen(out)
}

func (s *survey) refresh(ctx context.Context) error {
	began := time.Now()
	revisions, err := s.ledger.Revisions(ctx, s.queue, s.since)
	if err != nil {
		return err
	}
	var changed []int64
	for number, revision := range revisions {
		if known, seen := s.known[number]; !seen || known.Revision != revision {
			changed = append(changed, number)
		}
	}
	snapshots, err := s.ledger.Snapshots(ctx, changed)
	if err != nil {
		return err
	}
	for number, snapshot := range snapshots {
		s.count(s.known[number].Status, snapshot.Status)
		s.known[number] = snapshot
	}
	maps.DeleteFunc(s.known, func(number int64, _ contract.Snapshot) bool {
		_, listed := revisions[number]
		return !listed
	})
	if since := began.Add(-lateCommit); since.After(s.since) {
		s.since = since
	}
	return nil
}

// count adds a restore's change to the counters.
func (s *survey) count(before, now restore.Status) {
	if now.State.Final() && !before.State.Final() {
		s.ended[now.State]++
	}
	if now.Cost.Spent == nil || now.Cost.Currency == "" {
		return
	}
	more := *now.Cost.Spent
	if before.Cost.Spent != nil {
		more = more.Sub(*before.Cost.Spent)
	}
	s.fees[now.Cost.Currency] = s.fees[now.Cost.Currency].Add(decimal.Max(more, decimal.Zero))
}

func (s *survey) collectOpen(out chan<- prometheus.Metric) {
	states := map[restore.State]int64{
		restore.Planning: 0, restore.NeedsApproval: 0, restore.Restoring: 0, restore.Delivering: 0, restore.Holding: 0, restore.Paused: 0,
	}
	phases := map[string]int64{}
	addPhases(phases, restore.Status{})
	var late int64
	var nearest time.Time
	for _, snapshot := range s.known {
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
