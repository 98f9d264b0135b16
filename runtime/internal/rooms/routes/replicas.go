package routes

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
)

// redial is how often the leader looks for replicas that it does not follow.
const redial = 250 * time.Millisecond

// replica mirrors what one speaker has heard.
type replica struct {
	stop context.CancelFunc
	// known is false until it has failed, or has reported all that it had.
	known    bool
	problem  string
	sessions map[netip.Addr]session
}

type session struct {
	Session
	routes map[netip.Prefix]Route
}

// standing sums up a neighbour's sessions.
type standing struct {
	up bool
	// learning says that its session, or some of its routes, may be yet to be reported.
	// unheard gives the reason that some replica has yet to report at all.
	learning, unheard bool
}

// Run follows the replicas while the network has BGP, until the leadership ends.
func (k *Keeper) Run() {
	defer k.stored.Watch(watcher{k})()
	var following sync.WaitGroup
	defer following.Wait()
	k.step()
	for ok := true; ok; ok = clock.Sleep(k.Context, redial) {
		var names []string
		if k.State.Conditions().Domain.BGP.AS != 0 {
			names = k.speakers.Replicas()
		}
		k.hasFellows.Store(len(names) > 1)
		k.mu.Lock()
		for name, r := range k.replicas {
			if !slices.Contains(names, name) {
				r.stop()
				delete(k.replicas, name)
				k.hear(r, Report{})
			}
		}
		for _, name := range names {
			if k.replicas[name] == nil {
				ctx, stop := context.WithCancel(k.Context)
				r := &replica{stop: stop, sessions: map[netip.Addr]session{}}
				k.replicas[name] = r
				following.Go(func() { k.follow(ctx, name, r) })
			}
		}
		k.mu.Unlock()
	}
}

func (k *Keeper) follow(ctx context.Context, name string, r *replica) {
	hear := func(report Report) {
		k.mu.Lock()
		defer k.mu.Unlock()
		if ctx.Err() == nil {
			k.hear(r, report)
		}
	}
	for ok := true; ok; ok = clock.Sleep(ctx, redial) {
		if err := k.speakers.Follow(ctx, name, hear); err != nil {
			k.Logger.Debug("cannot follow a replica's BGP sessions", "of", name, "error", err)
		}
		hear(Report{Problem: "the replica does not answer the leader"})
	}
}

func (k *Keeper) hear(r *replica, report Report) {
	changed := len(report.Changes) > 0 || !r.known || r.problem != report.Problem
	r.known, r.problem = r.known || !report.More, report.Problem
	for address, old := range r.sessions {
		if now, found := report.Sessions[address]; !found || now.Number != old.Number {
			changed = true
			delete(r.sessions, address)
			for prefix := range old.routes {
				k.judge(address, prefix)
			}
		}
	}
	for address, now := range report.Sessions {
		s, found := r.sessions[address]
		if !found {
			s = session{Session{Learning: true}, map[netip.Prefix]Route{}}
		}
		now.Learning = now.Learning || now.Up && report.More && s.Learning // its routes may be among the rest
		changed = changed || !found || now.Up != s.Up || now.Learning != s.Learning
		r.sessions[address] = session{now, s.routes}
	}
	for _, c := range report.Changes {
		routes := r.sessions[c.Neighbor].routes
		if c.Withdrawn {
			delete(routes, c.Prefix)
		} else if routes != nil {
			routes[c.Prefix] = c.Route
		}
		k.judge(c.Neighbor, c.Prefix)
	}
	if changed {
		k.step()
	}
}

// standingOf believes a replica that has long had no session, against one that has just
// begun to wait. Otherwise a restarted replica would keep traffic with a dead router.
func (k *Keeper) standingOf(address netip.Addr) standing {
	var up, complete, awaited, missed bool
	unheard := len(k.replicas) == 0
	for _, r := range k.replicas {
		s, found := r.sessions[address]
		unheard = unheard || !r.known
		up, complete = up || s.Up, complete || s.Up && !s.Learning
		awaited, missed = awaited || s.Learning || !found && r.problem == "", missed || found && !s.Learning
	}
	return standing{up: up, unheard: unheard, learning: !complete && (up || unheard || awaited && !missed)}
}
