// Package metrics defines Spoor's Prometheus metrics. Labels are routes, tenants and
// kinds, never anything from an entry or a token.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"spoor/internal/platform/budget"
)

// Metrics are one server's measurements.
type Metrics struct {
	Requests    *prometheus.CounterVec   // by route, method and status
	Latency     *prometheus.HistogramVec // by route and method
	Appended    *prometheus.CounterVec   // by tenant and source
	Queued      *prometheus.GaugeVec     // by tenant
	SealingLag  *prometheus.GaugeVec     // by tenant
	TreeSize    *prometheus.GaugeVec     // by tenant
	StoreErrors *prometheus.CounterVec   // by operation

	registry *prometheus.Registry
}

// The values of the "operation" label of StoreErrors.
const (
	Request = "request"
	Seal    = "seal"
	Purge   = "purge"
)

// New makes the metrics, in a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("spoor_", registry))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string) *prometheus.GaugeVec {
		return factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, []string{"tenant"})
	}
	m := &Metrics{
		Requests: counter("http_requests_total", "Requests answered.", "route", "method", "status"),
		Latency: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "http_request_duration_seconds", Help: "Time to answer a request.", Buckets: prometheus.ExponentialBuckets(0.001, 2.5, 11),
		}, []string{"route", "method"}),
		Appended:    counter("entries_appended_total", "Versions of entries stored by this instance.", "tenant", "source"),
		Queued:      gauge("queue_entries", "Entries that wait to be written."),
		SealingLag:  gauge("sealing_lag_seconds", "Time since everything acknowledged was last known to be sealed."),
		TreeSize:    gauge("tree_size", "Leaves under the last checkpoint that this instance signed."),
		StoreErrors: counter("store_errors_total", "Work that failed because of the store.", "operation"),
		registry:    registry,
	}
	for _, operation := range []string{Request, Seal, Purge} {
		m.StoreErrors.WithLabelValues(operation) // so that the series exists before the first error
	}
	return m
}

// WatchBudget registers two gauges for each part of the budget: the amount in use, and the
// number of requests that wait.
func (m *Metrics) WatchBudget(b *budget.Budget) {
	for part, use := range map[string]budget.Use{"transfer": budget.Transfer, "work": budget.Work, "turns": budget.Search} {
		factory := promauto.With(prometheus.WrapRegistererWith(prometheus.Labels{"part": part}, m.registry))
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "spoor_budget_taken", Help: "Bytes or turns that requests hold."},
			func() float64 { taken, _ := b.Usage(use); return float64(taken) })
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "spoor_budget_waiting", Help: "Requests that wait for room."},
			func() float64 { _, waiting := b.Usage(use); return float64(waiting) })
	}
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
