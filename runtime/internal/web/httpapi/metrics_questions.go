package httpapi

import "github.com/pycro-sdn/pycro/runtime/api"

func (s samples) addQuestions(status api.Status) {
	s.counter("failed_checks_total", "Computations under sealed that ended because a domain cheated or is faulty.", float64(status.FailedChecks.Count), nil)
	const help = "Computations and price quotes that another domain has asked for."
	for _, q := range status.Questions {
		for kind, usage := range map[string]api.Usage{"computation": q.Computations, "quote": q.Quotes} {
			for outcome, count := range map[string]uint64{"answered": usage.Answered, "refused": usage.Refused} {
				s.counter("peer_questions_total", help, float64(count), labels{"peer": q.Domain, "kind": kind, "outcome": outcome})
			}
			if usage.Budget > 0 && status.Serving {
				s.gauge("peer_budget_left", "Questions that another domain may ask now.", float64(usage.Left), labels{"peer": q.Domain, "kind": kind})
			}
		}
	}
}
