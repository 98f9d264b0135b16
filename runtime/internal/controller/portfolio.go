package controller

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Portfolio takes the requests that concern all of a domain's flows and reservations at once.
type Portfolio struct{ c *Controller }

// PortfolioOf is served by the leader alone.
func PortfolioOf(c *Controller) Portfolio { return Portfolio{c} }

// ApplyFlows is described in api.Client.
func (p Portfolio) ApplyFlows(ctx context.Context, set api.FlowSet) (api.FlowChanges, error) {
	return ask(ctx, p.c, func(l *leader) (api.FlowChanges, error) {
		changes, err := l.rooms.Applier.Apply(ctx, set)
		for _, c := range changes.Changes {
			if c.Flow != nil && err == nil {
				*c.Flow, err = l.written(ctx, *c.Flow, nil)
			}
		}
		return changes, err
	})
}

// Usage is described in api.Client.
func (p Portfolio) Usage(ctx context.Context, q api.UsageQuery) (api.UsageReport, error) {
	return ask(ctx, p.c, func(l *leader) (api.UsageReport, error) { return l.rooms.Usage.Report(q) })
}

// Calendars is described in api.Client.
func (p Portfolio) Calendars(ctx context.Context, q api.CalendarQuery) (api.CalendarList, error) {
	return ask(ctx, p.c, func(l *leader) (api.CalendarList, error) {
		now := l.rooms.Topology.Now()
		return l.rooms.Bookings.Calendars(q, now, l.describeArcs(now, nil))
	})
}

// ExtendFlow is described in api.Client.
func (p Portfolio) ExtendFlow(ctx context.Context, name string, end topo.Instant) (api.Flow, error) {
	return ask(ctx, p.c, func(l *leader) (api.Flow, error) {
		flow, err := l.rooms.Bookings.Extend(ctx, name, end)
		return l.written(ctx, flow, err)
	})
}
