package history

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Metrics count the events that a replica has led. Their labels are kinds and causes, never names.
type Metrics struct {
	events, moves, repairs *prometheus.CounterVec
	outages                *prometheus.HistogramVec
}

// The ways in which an outage ends.
const (
	inPlace   = "in_place"
	backup    = "backup"
	newPath   = "new_path"
	afterDown = "after_down"
)

// NewMetrics starts the series at zero, or Prometheus would miss their first rise.
func NewMetrics() *Metrics {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	m := &Metrics{
		events:  counter("pycro_events_total", "Events, as `pycro events` lists them.", "kind"),
		moves:   counter("pycro_flow_moves_total", "Moves of flows to other paths, or to their backups.", "cause"),
		repairs: counter("pycro_repairs_total", "Repairs in place, of any domain's paths.", "cause"),
		outages: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "pycro_repair_duration_seconds", Help: "Time from learning that a path has broken to choosing the next.",
			Buckets: prometheus.ExponentialBuckets(0.001, 4, 11),
		}, []string{"how"}),
	}
	for kind := range headlines {
		m.events.WithLabelValues(string(kind))
	}
	for cause := range causes {
		m.moves.WithLabelValues(string(cause))
	}
	for _, cause := range []api.EventCause{api.BecauseLinkDown, api.BecauseDrain, api.BecauseNetworkChange} {
		m.repairs.WithLabelValues(string(cause))
	}
	for _, how := range []string{inPlace, backup, newPath, afterDown} {
		m.outages.WithLabelValues(how)
	}
	return m
}

// Observe is for Log.OnEvent.
func (m *Metrics) Observe(e api.Event) {
	m.events.WithLabelValues(string(e.Kind)).Inc()
	how := newPath
	switch e.Kind {
	case api.EventFlowMoved:
		if m.moves.WithLabelValues(string(e.Cause)).Inc(); e.Detail == switchedOver {
			how = backup
		}
	case api.EventSegmentRepaired:
		how = inPlace
		m.repairs.WithLabelValues(string(e.Cause)).Inc()
	case api.EventFlowUp:
		how = afterDown
	default:
		return
	}
	if e.DownSeconds > 0 {
		m.outages.WithLabelValues(how).Observe(e.DownSeconds)
	}
}

// Collect is that of a prometheus.Collector.
func (m *Metrics) Collect(out chan<- prometheus.Metric) {
	for _, c := range []prometheus.Collector{m.events, m.moves, m.repairs, m.outages} {
		c.Collect(out)
	}
}
