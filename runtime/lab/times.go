package lab

import (
	"cmp"
	"context"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/topo"
)

// timeline takes the steps that have times. It is for the holder of stepping.
type timeline struct {
	*Lab
	// origin is when the scenario's durations count from.
	origin topo.Instant
}

func (l *timeline) between(start, end topo.Moment) (topo.Interval, error) {
	if start+end != "" {
		l.origin = cmp.Or(l.origin, topo.Now())
	}
	during, err := topo.Between(start, end, l.origin)
	if err != nil {
		return during, api.Errorf(api.CodeInvalid, "%v", err)
	}
	return during, nil
}

// waitUntil returns when what was due by then is stored.
func (l *timeline) waitUntil(ctx context.Context, until topo.Moment) error {
	during, err := l.between(until, "")
	if err != nil {
		return err
	}
	if !clock.Sleep(ctx, time.Until(during.Start.Time())) {
		return ctx.Err()
	}
	return poll(ctx, func() bool {
		for _, flow := range storedFlows(ctx, l.siteList()) {
			if flow.Status == api.FlowBooked && flow.Start <= during.Start || flow.Status != api.FlowEnded && flow.Until() <= during.Start {
				return false
			}
		}
		return true
	})
}

func (l *timeline) extend(ctx context.Context, x topo.Extension) error {
	during, err := l.between("", x.End)
	source := l.sites[sourceOf(l.Lab, x.Name)]
	if err != nil || source == nil {
		return cmp.Or[error](err, api.Errorf(api.CodeNotFound, "the lab has added no flow of that name"))
	}
	_, err = source.service().ExtendFlow(ctx, x.Name, during.End)
	return err
}

// drain, to cancel a window of parallel interlinks, needs only one of them to have it.
func (l *timeline) drain(ctx context.Context, m topo.Maintenance, drained bool) error {
	owner, drains, err := l.drainsOf(m)
	missed := 0
	for _, drain := range drains {
		drain.Drained = drained
		if err = owner.service().Drain(ctx, drain); api.CodeOf(err) == api.CodeNotFound {
			missed++
		} else if err != nil {
			return err
		}
	}
	if missed < len(drains) {
		return nil
	}
	return err
}

func (l *timeline) forecast(ctx context.Context, m topo.Maintenance) (*api.Forecast, error) {
	owner, drains, err := l.drainsOf(m)
	if err != nil || len(drains) > 1 {
		return nil, cmp.Or[error](err, api.Errorf(api.CodeInvalid, "they have several interlinks; pick one with `interlink`"))
	}
	forecast, err := owner.service().Forecast(ctx, api.ForecastQuery{Drain: &drains[0]})
	return &forecast, err
}

// drainsOf returns one drain, or one for each of parallel interlinks, and the site to ask.
func (l *timeline) drainsOf(m topo.Maintenance) (owner *site, drains []api.Drain, _ error) {
	near, far := cmp.Or(m.Switch, m.Link[0]), m.Link[1]
	during, err := l.between(m.Start, m.End)
	owner, unknown := l.site(near.Domain)
	if err != nil || unknown != nil {
		return nil, nil, cmp.Or(err, unknown)
	}
	if far.Domain == "" || far.Domain == near.Domain {
		return owner, []api.Drain{{Switch: near.Switch, Neighbor: far.Switch, Port: m.Port, Interval: during, Drained: true}}, nil
	}
	err = api.Errorf(api.CodeInvalid, "there is no such link between them")
	for _, interlink := range l.scenario.Federation.Interlinks {
		if from, to, _ := interlink.Leaving(near.Domain); from == near && to == far && cmp.Or(m.Interlink, interlink.Name) == interlink.Name {
			drains, err = append(drains, api.Drain{Interlink: interlink.Name, Interval: during, Drained: true}), nil
		}
	}
	return owner, drains, err
}
