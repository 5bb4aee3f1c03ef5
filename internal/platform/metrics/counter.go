package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Counter registers an extra counter, for a receiver that has its own metrics. Its name
// gets the prefix "spoor_".
func (m *Metrics) Counter(name, help string, labels ...string) *prometheus.CounterVec {
	return promauto.With(m.registry).NewCounterVec(prometheus.CounterOpts{Name: "spoor_" + name, Help: help}, labels)
}
