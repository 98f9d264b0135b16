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

// History is a replica's copy of what has happened.
type History struct{ c *Controller }

// HistoryOf works on a follower too, which is all that there is in an outage.
func HistoryOf(c *Controller) History { return History{c} }

// Events is described in api.Client.
func (h History) Events(_ context.Context, q api.EventQuery) (api.EventPage, error) {
	page, store := history.Page(state.HistoryOf(h.c.machine), q), h.c.store
	if status := store.Status(); status.Leader.ID != status.ID {
		page.Gaps = append(page.Gaps, fmt.Sprintf("replica %q does not lead, and may lack the latest events", status.ID))
	} else if old := store.Below(state.Format3); len(old) > 0 && store.Format() < state.Format3 {
		page.Gaps = append(page.Gaps, fmt.Sprintf("events go to the leader's log alone until every replica runs this release: upgrade or start %s", strings.Join(old, ", ")))
	}
	return page, nil
}

// Collect gives the counts of the events that this replica has led.
func (h History) Collect(out chan<- prometheus.Metric) { h.c.eventCounts.Collect(out) }

// Record stores an operator's change that is no command, such as one of the cluster.
func (h History) Record(ctx context.Context, e api.Event) error {
	l := newBareLeader(ctx, h.c)
	defer l.term.End()
	return l.term.Log.Apply(state.Command{Events: []*api.Event{&e}, By: history.Operator(ctx)})
}
