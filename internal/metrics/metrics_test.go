package metrics_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/thaw-restore/thaw/internal/ledger"
	"github.com/thaw-restore/thaw/internal/lifecycle"
	"github.com/thaw-restore/thaw/internal/metrics"
	"github.com/thaw-restore/thaw/internal/testenv/postgres"
	"github.com/thaw-restore/thaw/restore"
)

func openScrapedLedger(tb testing.TB, location string) (l *ledger.Ledger, scrape func() string) {
	l, err := ledger.Open(tb.Context(), location)
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = l.Close() })
	handler := metrics.New(l, "thaw", slog.New(slog.DiscardHandler)).Handler()
	return l, func() string {
		response := httptest.NewRecorder()
		request := httptest.NewRequestWithContext(tb.Context(), http.MethodGet, "/metrics", http.NoBody)
		handler.ServeHTTP(response, request)
		return response.Body.String()
	}
}

// addRestore adds an overdue restore of two thawing objects, which has cost 0.25 USD.
func addRestore(tb testing.TB, l *ledger.Ledger, id, queue string) (number int64) {
	entry, err := l.Begin(tb.Context(), ledger.Restore{
		Workflow: id, Run: id, Queue: queue, Plan: lifecycle.Plan{Quote: restore.Plan{Currency: "USD"}},
	})
	require.NoError(tb, err)
	require.NoError(tb, l.Update(tb.Context(), entry.Number, func(tx *ledger.Tx) error {
		tx.Stage, tx.Account.Spent = restore.Restoring, decimal.New(25, -2)
		tx.Totals = lifecycle.Totals{Objects: restore.Counts{Total: 2, Pending: 2}, Thawing: 2}
		return tx.SavePartState(lifecycle.PartState{Part: 1, Overdue: true})
	}))
	return entry.Number
}

func TestScrapesFollowTheQueueAndCountNothingTwice(t *testing.T) {
	for name, location := range map[string]func(testing.TB) string{
		"sqlite":   func(tb testing.TB) string { return filepath.Join(tb.TempDir(), "ledger.db") },
		"postgres": postgres.Database,
	} {
		t.Run(name, func(t *testing.T) {
			l, scrape := openScrapedLedger(t, location(t))
			expect := func(lines ...string) {
				t.Helper()
				for range 2 {
					text := scrape()
					for _, line := range lines {
						assert.Contains(t, text, "\n"+line+"\n")
					}
				}
			}
			first := addRestore(t, l, "first", "thaw")
			addRestore(t, l, "second", "thaw")
			addRestore(t, l, "foreign", "another")
			expect(`thaw_objects{phase="thawing"} 4`, `thaw_overdue_restores 2`, `thaw_fees_total{currency="USD"} 0.5`)

			require.NoError(t, l.Update(t.Context(), first, func(tx *ledger.Tx) error {
				tx.Stage, tx.Closed, tx.Account.Spent = restore.Succeeded, time.Now(), decimal.NewFromInt(1)
				return nil
			}))
			expect(`thaw_objects{phase="thawing"} 2`,
				`thaw_restores_ended_total{state="succeeded"} 1`, `thaw_fees_total{currency="USD"} 1.25`)

			pruned, err := l.Prune(t.Context(), time.Now().Add(time.Hour))
			require.NoError(t, err)
			require.Equal(t, 1, pruned)
			expect(`thaw_restores_ended_total{state="succeeded"} 1`, `thaw_fees_total{currency="USD"} 1.25`)
		})
	}
}

func BenchmarkScrapeOf5000OpenRestores(b *testing.B) {
	l, scrape := openScrapedLedger(b, filepath.Join(b.TempDir(), "ledger.db"))
	for i := range 5000 {
		addRestore(b, l, fmt.Sprint(i), "thaw")
	}
	require.Contains(b, scrape(), "thaw_overdue_restores 5000")
	for b.Loop() {
		scrape()
	}
}
