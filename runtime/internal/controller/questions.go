package controller

import (
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// describeAskers adds what other domains have asked of this replica, and how they have behaved.
func (c *Controller) describeAskers(s *api.Status, domains []string) {
	for _, domain := range domains {
		if domain != c.domain {
			s.Questions = append(s.Questions, c.budgets.Report(domain))
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	s.FailedChecks = c.failedChecks
}

func (c *Controller) countFailedCheck(detail string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.failedChecks = api.FailedChecks{Count: c.failedChecks.Count + 1, Last: time.Now().UTC(), Detail: detail}
}
