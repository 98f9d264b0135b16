package httpapi

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func (s samples) addQuestions(status api.Status) {
	s.counter("failed_checks_total", "Computations under sealed that ended because a domain cheated or is faulty.", float64(status.FailedChecks.Count))
	asked := prometheus.NewDesc("pycro_peer_questions_total", "Computations and price quotes that another domain has asked for.", []string{"peer", "kind", "outcome"}, nil)
	for _, q := range status.Questions {
		for kind, usage := range map[string]api.Usage{"computation": q.Computations, "quote": q.Quotes} {
			s <- prometheus.MustNewConstMetric(asked, prometheus.CounterValue, float64(usage.Answered), q.Domain, kind, "answered")
			s <- prometheus.MustNewConstMetric(asked, prometheus.CounterValue, float64(usage.Refused), q.Domain, kind, "refused")
			if usage.Budget > 0 && status.Serving {
				s.gauge("peer_budget_left", "Questions that another domain may ask now.", float64(usage.Left), labels{"peer": q.Domain, "kind": kind})
			}
		}
	}
}
