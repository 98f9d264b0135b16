package controller

import (
	"context"
	"fmt"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Events works on a follower too, which is all that there is in an outage.
func (s Service) Events(ctx context.Context, q api.EventQuery) (api.EventPage, error) {
	return askReplica(ctx, s, func(c *Controller) (api.EventPage, error) {
		page := history.Page(state.HistoryOf(c.machine), q)
		if status := c.store.Status(); status.Leader.ID != status.ID {
			page.Gaps = append(page.Gaps, fmt.Sprintf("replica %q does not lead, and may lack the latest events", status.ID))
		} else if old := c.store.Below(state.Format3); len(old) > 0 && c.store.Format() < state.Format3 {
			page.Gaps = append(page.Gaps, fmt.Sprintf("events go to the leader's log alone until every replica runs this release: upgrade or start %s", strings.Join(old, ", ")))
		}
		return page, nil
	})
}

// CollectEvents gives the counts of the events that the replica has led.
func (s Service) CollectEvents(out chan<- prometheus.Metric) {
	if c := s.Replica(); c != nil {
		c.eventCounts.Collect(out)
	}
}

// Record stores an operator's change that is no command, such as one of the cluster.
func (s Service) Record(ctx context.Context, e api.Event) error {
	return s.Ask(ctx, func(c *Controller) error {
		l := newBareLeader(ctx, c)
		defer l.term.End()
		return l.term.Log.Apply(state.Command{Events: []*api.Event{&e}, By: history.Operator(ctx)})
	})
}
