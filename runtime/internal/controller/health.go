package controller

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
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

// health tells the store what keeps this replica from serving.
type health struct {
	store      *raft.Store[error]
	unfitSince atomic.Pointer[time.Time]
}

// cannotServe has the store hand leadership over, if another replica is healthy.
func (h *health) cannotServe(err error) {
	now := time.Now()
	h.unfitSince.Store(&now)
	h.store.Report(api.ProblemServing, fmt.Errorf("it cannot serve as leader: %w", err))
}

func (h *health) canServe() {
	h.unfitSince.Store(nil)
	h.store.Report(api.ProblemServing, nil)
}

// watch reports the problems that the store cannot see.
func (h *health) watch(ctx context.Context, machine *state.Machine) {
	for clock.Sleep(ctx, time.Second/2) {
		if since := h.unfitSince.Load(); since != nil && time.Since(*since) > unfitFor {
			h.canServe()
		}
		err := machine.Err()
		if err != nil {
			err = fmt.Errorf("it needs upgrading: %w", err)
		}
		h.store.Report(api.ProblemRelease, err)
	}
}
