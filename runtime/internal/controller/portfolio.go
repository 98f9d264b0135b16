package controller

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Portfolio takes the requests that concern all of a domain's flows and reservations at once.
type Portfolio struct{ c *Controller }

// PortfolioOf is served by the leader alone.
func PortfolioOf(c *Controller) Portfolio { return Portfolio{c} }

// ApplyFlows is described in api.Client.
func (p Portfolio) ApplyFlows(ctx context.Context, set api.FlowSet) (api.FlowChanges, error) {
	return ask(ctx, p.c, func(l *leader) (api.FlowChanges, error) { return l.rooms.Applier.Apply(ctx, set) })
}

// Usage is described in api.Client.
func (p Portfolio) Usage(ctx context.Context, q api.UsageQuery) (api.UsageReport, error) {
	return ask(ctx, p.c, func(l *leader) (api.UsageReport, error) { return l.rooms.Usage.Report(q) })
}
