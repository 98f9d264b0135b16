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

func (l *timeline) drain(ctx context.Context, m topo.Maintenance) error {
	near, far := cmp.Or(m.Switch, m.Link[0]), m.Link[1]
	during, err := l.between(m.Start, m.End)
	if _, unknown := l.site(near.Domain); err != nil || unknown != nil {
		return cmp.Or(err, unknown)
	}
	if far.Domain == "" || far.Domain == near.Domain {
		return l.Domain(near.Domain).Drain(ctx, api.Drain{Switch: near.Switch, Neighbor: far.Switch, Port: m.Port, Interval: during, Drained: true})
	}
	err = api.Errorf(api.CodeInvalid, "there is no such link between them")
	for _, interlink := range l.scenario.Federation.Interlinks {
		if from, to, _ := interlink.Leaving(near.Domain); from == near && to == far && cmp.Or(m.Interlink, interlink.Name) == interlink.Name {
			if err = l.Domain(near.Domain).Drain(ctx, api.Drain{Interlink: interlink.Name, Interval: during, Drained: true}); err != nil {
				break
			}
		}
	}
	return err
}
