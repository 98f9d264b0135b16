package lab

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Apply makes an event happen, and returns when the federation has settled.
func (l *Lab) Apply(ctx context.Context, event topo.Event) error {
	report := EventReport{Kind: string(event.Kind), Subject: subjectOf(event)}
	if err := l.step(ctx, event, &report); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.events = append(l.events, report)
	return nil
}

func subjectOf(event topo.Event) string {
	switch event.Kind {
	case topo.LinkDown, topo.LinkUp:
		return event.Link[0].String() + " - " + event.Link[1].String()
	case topo.KillLeader, topo.RestartDomain:
		return event.Domain
	case topo.ExtendFlow:
		return event.Extension.Name
	case topo.Drain, topo.Undrain, topo.ForecastDrain:
		if link := event.Drain.Link; link[0].Domain != "" {
			return link[0].String() + " - " + link[1].String()
		}
		return event.Drain.Switch.String()
	case topo.WaitUntil:
		return string(event.Until)
	case topo.RestartSwitch:
		return event.Switch.String()
	case topo.AddSite, topo.RemoveSite:
		return event.Site.At.String()
	}
	return event.Flow.Name
}

// An eventError names the event, as a scenario does.
type eventError struct {
	event topo.Event
	cause error
}

func (e eventError) Error() string {
	return fmt.Sprintf("%s %q: %v", e.event.Kind, subjectOf(e.event), e.cause)
}
func (e eventError) Unwrap() error { return e.cause }

// step measures the event, unless report is nil.
func (l *Lab) step(ctx context.Context, event topo.Event, report *EventReport) error {
	l.stepping.Lock()
	defer l.stepping.Unlock()
	if err := l.AwaitPools(ctx); err != nil {
		return err
	}
	l.options.OnStep(fmt.Sprintf("%s %s", event.Kind, subjectOf(event)))
	if report == nil {
		_, err := l.cause(ctx, event, new(EventReport))
		return err
	}
	packets, err := l.startTraffic(ctx)
	if err != nil {
		return err
	}
	took, err := l.cause(ctx, event, report)
	outage, down := packets.stop(ctx)
	report.Seconds, report.OutageSeconds, report.FlowsDown = took.Seconds(), outage.Seconds(), down
	return err
}

func (l *Lab) cause(ctx context.Context, event topo.Event, report *EventReport) (took time.Duration, err error) {
	started := time.Now()
	switch event.Kind {
	case topo.LinkDown, topo.LinkUp:
		err = l.setLinks(event.Link[0], event.Link[1], event.Kind == topo.LinkUp)
	case topo.KillLeader:
		took, err = l.killLeader(ctx, event.Domain)
	case topo.RestartDomain:
		err = l.restartDomain(event.Domain)
	case topo.RestartSwitch:
		err = l.restartSwitch(ctx, event.Switch)
	case topo.AddFlow:
		err = l.addFlow(ctx, event.Flow)
	case topo.AddSite, topo.RemoveSite:
		err = l.setSites(ctx, event.Site.Mesh, event.Kind == topo.AddSite, event.Site.At)
	case topo.Drain, topo.Undrain:
		err = l.times.drain(ctx, event.Drain, event.Kind == topo.Drain)
	case topo.ForecastDrain:
		report.Forecast, err = l.times.forecast(ctx, event.Drain)
	case topo.ExtendFlow:
		if err = l.times.extend(ctx, event.Extension); api.CodeOf(err) == api.CodeNoCapacity {
			report.Refused, err = err.Error(), nil
		}
	case topo.WaitUntil:
		err = l.times.waitUntil(ctx, event.Until)
	case topo.DeleteFlow:
		err = l.deleteFlow(ctx, event.Domain, event.Flow.Name)
	default:
		err = api.Errorf(api.CodeInvalid, "the kind of event is unknown")
	}
	if err == nil {
		err = l.Settle(ctx)
	}
	if err == nil && event.Kind != topo.AddFlow {
		err = l.skipRetryTimers(ctx)
	}
	if err != nil {
		return 0, eventError{event, err}
	}
	if took == 0 {
		took = time.Since(started)
	}
	return took, nil
}

// skipRetryTimers spares a wait of minutes: no domain hears of bandwidth that
// has come free in another, so a flow that lacks some tries again on a timer.
func (l *Lab) skipRetryTimers(ctx context.Context) error {
	for _, s := range l.siteList() {
		if _, leader := s.leader(); leader != nil {
			leader.RetryNow()
		}
	}
	return l.Settle(ctx)
}

func (l *Lab) setLinks(a, b topo.Endpoint, up bool) error {
	cables := l.wiring.between(a, b)
	if len(cables) == 0 {
		return api.Errorf(api.CodeInvalid, "there is no link between them")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, cable := range cables {
		if err := l.fabric.SetLink(cable[0], up); err != nil {
			return err
		}
		if l.cut[cable[0]] = true; up {
			delete(l.cut, cable[0])
		}
	}
	return nil
}

func (l *Lab) site(domain string) (*site, error) {
	if s := l.sites[domain]; s != nil {
		return s, nil
	}
	return nil, api.Errorf(api.CodeInvalid, "there is no domain %q", domain)
}

// killLeader returns the time until another serves and controls its switches.
func (l *Lab) killLeader(ctx context.Context, domain string) (time.Duration, error) {
	s, err := l.site(domain)
	if err != nil {
		return 0, err
	}
	victim, _, err := s.awaitLeader(ctx)
	if err != nil {
		return 0, err
	}
	started := time.Now()
	if err := s.kill(victim); err != nil {
		return 0, err
	}
	needed := len(s.replicas) < 3 // the others have no quorum without it
	if needed {
		if err := s.start(victim); err != nil {
			return 0, err
		}
	}

	ctx, cancel := context.WithTimeout(ctx, stuckAfter)
	defer cancel()
	err = poll(ctx, func() bool {
		_, leader := s.leader()
		if leader == nil {
			return false
		}
		report, serving := leader.Convergence()
		return serving && report.Switches.Connected+len(report.Lost) == report.Switches.Total
	})
	took := time.Since(started)
	if !needed {
		err = errors.Join(err, s.start(victim))
	}
	return took, err
}

func (l *Lab) restartDomain(domain string) error {
	s, err := l.site(domain)
	if err != nil {
		return err
	}
	return errors.Join(s.killAll(), s.startAll())
}

// restartSwitch waits for the switch to be refilled, as until its controller
// notices the restart everything looks settled.
func (l *Lab) restartSwitch(ctx context.Context, sw topo.Endpoint) error {
	if _, ok := l.wiring.hosts[sw]; !ok {
		return api.Errorf(api.CodeInvalid, "there is no such switch")
	}
	if err := l.fabric.Restart(sw.String()); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, stuckAfter)
	defer cancel()
	return poll(ctx, func() bool {
		rules, err := l.rulesOf(ctx, sw.String())
		return err == nil && len(rules) > 0
	})
}
