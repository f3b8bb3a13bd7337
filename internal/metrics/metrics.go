// Package metrics serves a worker's health, and its queue's figures for Prometheus.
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

// Probe asks whether something that the worker needs is there.
type Probe struct {
	Name  string
	Check func(context.Context) error
}

// Metrics holds a worker's figures.
type Metrics struct {
	registry            *prometheus.Registry
	requests, throttled *prometheus.CounterVec
	logger              *slog.Logger
}

// New watches a queue's restores in the ledger. It reads nothing until it is scraped.
func New(l *ledger.Ledger, queue string, logger *slog.Logger) *Metrics {
	counter := func(name, help string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"remote"})
	}
	m := &Metrics{
		registry:  prometheus.NewRegistry(),
		requests:  counter("thaw_restore_requests_total", "Restore and renewal requests of this worker that were answered."),
		throttled: counter("thaw_throttled_requests_total", "Those of them that the provider throttled."),
		logger:    logger,
	}
	m.registry.MustRegister(m.requests, m.throttled, newSurvey(l, queue, logger),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Answered counts a provider's reply to a restore request.
func (m *Metrics) Answered(remote string, throttled bool) {
	m.requests.WithLabelValues(remote).Inc()
	// The series exists before its first increase, which a rate would otherwise miss.
	if counter := m.throttled.WithLabelValues(remote); throttled {
		counter.Inc()
	}
}

// Handler serves /healthz, /readyz and /metrics.
func (m *Metrics) Handler(probes ...Probe) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, "ok\n") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		status, text := m.readiness(r.Context(), probes)
		answer(w, status, text)
	})
	routes.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	return routes
}

// readiness leaves the causes to the log, since they name hosts and users, and anyone may ask.
func (m *Metrics) readiness(ctx context.Context, probes []Probe) (status int, text string) {
	status = http.StatusOK
	var lines strings.Builder
	for _, probe := range probes {
		verdict := "ok"
		ctx, cancel := context.WithTimeout(ctx, probeTimeout)
		if err := probe.Check(ctx); err != nil {
			status, verdict = http.StatusServiceUnavailable, "not ready"
			m.logger.Warn("not ready", "probe", probe.Name, "error", err)
		}
		cancel()
		fmt.Fprintf(&lines, "%s: %s\n", probe.Name, verdict)
	}
	return status, lines.String()
}

func answer(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write([]byte(text)) // The asker has left.
}
