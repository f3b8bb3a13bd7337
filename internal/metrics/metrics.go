// Package metrics serves a worker's health checks, and Prometheus metrics for its task queue.
package metrics

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/thaw-restore/thaw/internal/ledger"
)

// probeTimeout is how long a dependency may take to answer before the worker counts as not ready.
const probeTimeout = 3 * time.Second

// Probe is a readiness check for one of the worker's dependencies.
type Probe struct {
	Name  string
	Check func(context.Context) error
}

// Metrics holds a worker's Prometheus metrics.
type Metrics struct {
	registry            *prometheus.Registry
	requests, throttled *prometheus.CounterVec
	logger              *slog.Logger
}

// New returns the metrics for a queue's restores. It does not read the ledger until it is scraped.
func New(l *ledger.Ledger, queue string, logger *slog.Logger) *Metrics {
	counter := func(name, help string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"remote"})
	}
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		requests: counter("thaw_restore_requests_total",
			"Restore and renewal requests of this worker that were answered."),
		throttled: counter("thaw_throttled_requests_total",
			"Restore and renewal requests of this worker that the provider throttled."),
		logger: logger,
	}
	m.registry.MustRegister(m.requests, m.throttled, newLedgerCollector(l, queue, logger),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Answered counts a provider's reply to a restore request.
func (m *Metrics) Answered(remote string, throttled bool) {
	m.requests.WithLabelValues(remote).Inc()
	// The series is created at 0 even if nothing was throttled, because rate() would otherwise miss its first
	// increment.
	if counter := m.throttled.WithLabelValues(remote); throttled {
		counter.Inc()
	}
}

// Handler serves /healthz, /readyz and /metrics.
func (m *Metrics) Handler(probes ...Probe) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		writeText(w, http.StatusOK, "ok\n")
	})
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		status, text := m.readiness(r.Context(), probes)
		writeText(w, status, text)
	})
	routes.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	return routes
}

// readiness runs the probes. It logs their errors instead of returning them, because they name hosts and
// users, and the endpoint is unauthenticated.
func (m *Metrics) readiness(ctx context.Context, probes []Probe) (status int, text string) {
	status = http.StatusOK
	var lines strings.Builder
	for _, probe := range probes {
		result := "ok"
		ctx, cancel := context.WithTimeout(ctx, probeTimeout)
		if err := probe.Check(ctx); err != nil {
			status, result = http.StatusServiceUnavailable, "not ready"
			m.logger.Warn("not ready", "probe", probe.Name, "error", err)
		}
		cancel()
		fmt.Fprintf(&lines, "%s: %s\n", probe.Name, result)
	}
	return status, lines.String()
}

func writeText(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write([]byte(text)) // An error means that the client has disconnected.
}
