package lab

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

// stuckAfter is how long the lab waits while nothing happens. It covers the
// slow round of probes over a large domain's idle links.
const stuckAfter = 3 * time.Minute

// poll asks often at first, and then seldom enough not to disturb a measurement.
func poll(ctx context.Context, done func() bool) error {
	for started := time.Now(); !done(); {
		if !clock.Sleep(ctx, min(time.Millisecond+time.Since(started)/20, 100*time.Millisecond)) {
			return ctx.Err()
		}
	}
	return nil
}

// Settle returns when every domain has noticed all that the lab did, and has
// nothing left to do.
func (l *Lab) Settle(ctx context.Context) error {
	var unrest error
	var lastStored, lastActivity uint64
	lastChange, lastWord, wasCalm := time.Now(), time.Now(), false
	err := poll(ctx, func() bool {
		var stored uint64
		stored, unrest = l.look()
		// Work can slip between domains during one look, but not without storing something.
		settled := unrest == nil && wasCalm && stored == lastStored
		if activity := l.activity.Load(); stored != lastStored || activity != lastActivity {
			lastStored, lastActivity, lastChange = stored, activity, time.Now()
		}
		if wasCalm = unrest == nil; !wasCalm && time.Since(lastWord) > 20*time.Second {
			l.options.OnStep("waiting: " + unrest.Error())
			lastWord = time.Now()
		}
		return settled || !wasCalm && time.Since(lastChange) > stuckAfter
	})
	if err != nil && unrest != nil {
		return fmt.Errorf("%w: %w", err, unrest)
	} else if unrest != nil {
		return fmt.Errorf("the lab is stuck: %w", unrest)
	}
	return err
}

// look returns a sum that changes whenever a domain stores something, and why
// the federation is not at rest.
func (l *Lab) look() (stored uint64, unrest error) {
	reports := map[string]controller.Convergence{}
	for _, s := range l.siteList() {
		if s.stopped() {
			continue
		}
		var report controller.Convergence
		serving := false
		if _, leader := s.leader(); leader != nil {
			report, serving = leader.Convergence()
		}
		if !serving {
			unrest = fmt.Errorf("domain %q has no leader", s.name)
		} else if !report.Settled {
			unrest = fmt.Errorf("domain %q is still at work", s.name)
		}
		reports[s.name], stored = report, stored+report.Applied
	}
	if unrest != nil {
		return stored, unrest
	}

	for name, report := range reports {
		for other, theirs := range reports {
			if len(report.Membership) != len(reports) || report.Membership[other] != theirs.Membership[other] {
				return stored, fmt.Errorf("domain %q has not caught up with the others", name)
			}
		}
		if err := l.compareFaults(name, report); err != nil {
			return stored, err
		}
	}
	return stored, nil
}

// compareFaults checks that a domain sees the faults that there are, and no others.
func (l *Lab) compareFaults(domain string, report controller.Convergence) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	lost := map[string]bool{}
	for name := range report.Lost {
		lost[topo.Endpoint{Domain: domain, Switch: name}.String()] = true
	}
	off := maps.Clone(l.off)
	maps.DeleteFunc(off, func(name string, _ bool) bool { at, _ := topo.ParseEndpoint(name); return at.Domain != domain })
	if !maps.Equal(lost, off) {
		return fmt.Errorf("domain %q has lost %s, with %d off", domain, plural.Of(len(lost), "switch"), len(off))
	}

	down := maps.Clone(report.Down)
	if len(l.cut)+len(l.off) > 0 {
		for _, link := range l.wiring.plan.Links {
			if !l.cut[link[0]] && !l.off[link[0].Switch] && !l.off[link[1].Switch] {
				continue
			}
			for i, end := range link {
				lane := l.wiring.lanes[end]
				if lane.domain != domain {
					continue
				}
				// A link is probed from a switch of this domain that has power.
				visible := !l.off[end.Switch] || lane.Interlink == "" && !l.off[link[1-i].Switch]
				if visible && !down[lane.Lane] {
					return fmt.Errorf("domain %q has not noticed that %s is down", domain, lane.Lane)
				}
				delete(down, lane.Lane)
			}
		}
	}
	for lane := range down {
		return fmt.Errorf("domain %q still takes %s to be down", domain, lane)
	}
	return nil
}

// AwaitPools returns when every domain's precomputed randomness is complete.
func (l *Lab) AwaitPools(ctx context.Context) error {
	for _, s := range l.siteList() {
		if _, leader := s.leader(); leader != nil {
			// A leader that is deposed meanwhile takes its pools with it.
			if err := leader.AwaitPools(ctx); err != nil && leader.Serving() {
				return err
			}
		}
	}
	return nil
}
