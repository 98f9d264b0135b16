package controller

import (
	"context"
	"fmt"
	"time"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
)

// unfitFor is how long a replica that failed to serve counts as unable to. Only
// leading again can tell whether it still is.
const unfitFor = time.Minute

// problems lists this replica's own, and on a leader those of the others.
func problems(cluster raft.Status) (all []api.Problem) {
	for _, p := range cluster.Problems {
		all = append(all, api.Problem{Replica: cluster.ID, Cause: p.Cause, Detail: p.Detail})
	}
	for _, m := range cluster.Members {
		switch {
		case m.ID == cluster.ID || cluster.State != "leader":
		case m.Problem.Cause != "":
			all = append(all, api.Problem{Replica: m.ID, Cause: m.Problem.Cause, Detail: m.Problem.Detail})
		case !m.Reachable:
			all = append(all, api.Problem{Replica: m.ID, Cause: api.ProblemUnreachable, Detail: "it does not answer the leader at " + m.Address})
		}
	}
	return all
}

// cannotServe has the store hand leadership over, if another replica is healthy.
func (c *Controller) cannotServe(err error) {
	now := time.Now()
	c.unfitSince.Store(&now)
	c.store.Report(api.ProblemServing, fmt.Errorf("it cannot serve as leader: %w", err))
}

func (c *Controller) canServe() {
	c.unfitSince.Store(nil)
	c.store.Report(api.ProblemServing, nil)
}

// watchHealth reports the problems that the store cannot see.
func (c *Controller) watchHealth(ctx context.Context) {
	for clock.Sleep(ctx, time.Second/2) {
		if since := c.unfitSince.Load(); since != nil && time.Since(*since) > unfitFor {
			c.canServe()
		}
		err := c.machine.Err()
		if err != nil {
			err = fmt.Errorf("it needs upgrading: %w", err)
		}
		c.store.Report(api.ProblemRelease, err)
	}
}
