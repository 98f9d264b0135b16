package routes

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

const (
	shownRefusals = 10
	// refusalsEvery keeps one router from filling the history.
	refusalsEvery = time.Minute
)

var faults = map[api.RouteFault]string{
	api.RouteOutsideSite: "not within the prefix of this router's site",
	api.RouteOfOtherHost: "within the longer prefix of another hosts entry",
	api.RouteLoop:        "the AS path has this domain's AS",
	api.RouteBadPath:     fmt.Sprintf("the AS path has a set, AS 0, or more than %d numbers", state.MaxASPath),
	api.RouteNoExport:    "marked NO_EXPORT or NO_ADVERTISE",
}

// Describe lists the neighbours in order.
func (k *Keeper) Describe() (all []api.BGPNeighbor) {
	conditions := k.State.Conditions()
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, address := range slices.SortedFunc(maps.Keys(k.neighbors), netip.Addr.Compare) {
		n := k.neighbors[address]
		described := api.BGPNeighbor{
			Neighbor: address, AS: n.entries[0].BGP.AS, Up: n.up, Standby: !slices.ContainsFunc(n.entries, conditions.Serves),
			Sessions: k.sessionsOf(address), Accepted: n.accepted(), Refused: len(n.refused), Refusals: n.refusals(),
		}
		for _, h := range n.entries {
			if !slices.Contains(described.Sites, h.Prefix) {
				described.Sites = append(described.Sites, h.Prefix)
			}
		}
		for _, r := range k.replicas {
			if s := r.sessions[address]; s.Up {
				described.Announced = max(described.Announced, s.Announced)
			}
		}
		all = append(all, described)
	}
	return all
}

func (k *Keeper) sessionsOf(address netip.Addr) []api.BGPSession {
	sessions := []api.BGPSession{}
	for _, name := range slices.Sorted(maps.Keys(k.replicas)) {
		r := k.replicas[name]
		s := r.sessions[address]
		described := api.BGPSession{Replica: name, Up: s.Up, Since: s.Since}
		if !s.Up {
			described.Problem = cmp.Or(r.problem, s.Problem, "the replica has yet to report")
		}
		sessions = append(sessions, described)
	}
	return sessions
}

func (n *neighbor) refusals() (all []api.BGPRefusal) {
	byFault := map[api.RouteFault]api.BGPRefusal{}
	for prefix, fault := range n.refused {
		r := byFault[fault]
		if i, _ := slices.BinarySearchFunc(r.Routes, prefix, netip.Prefix.Compare); i < shownRefusals {
			r.Routes = slices.Insert(r.Routes[:min(len(r.Routes), shownRefusals-1)], i, prefix)
		}
		byFault[fault] = api.BGPRefusal{Reason: fault, Detail: faults[fault], Count: r.Count + 1, Routes: r.Routes}
	}
	for _, fault := range slices.Sorted(maps.Keys(byFault)) {
		all = append(all, byFault[fault])
	}
	return all
}

// recordEvents takes the stored word on a neighbour for what earlier leaders have recorded.
func (k *Keeper) recordEvents(n *neighbor, wasDown bool) {
	if !n.begun {
		n.begun, n.wasUp = true, !wasDown && len(k.stored.Routes(n.entries[0].Prefix)) > 0
	}
	name := n.address().String()
	switch {
	case n.up && !n.wasUp:
		n.wasUp = true
		k.History.Record(api.Event{Kind: api.EventBGPUp, Name: name})
	case !n.up && !n.learning && n.wasUp:
		n.wasUp = false
		var problems []string
		for _, s := range k.sessionsOf(n.address()) {
			problems = append(problems, s.Problem)
		}
		slices.Sort(problems)
		k.History.Record(api.Event{Kind: api.EventBGPDown, Name: name, Detail: strings.Join(slices.Compact(problems), "; ")})
	}
	if fault, still := n.refused[n.newlyRefused]; still && time.Since(n.refusedAt) >= refusalsEvery {
		detail := fmt.Sprintf("%s: %s (%d refused in all)", n.newlyRefused, faults[fault], len(n.refused))
		k.History.Record(api.Event{Kind: api.EventBGPRefused, Name: name, Detail: detail})
		n.newlyRefused, n.refusedAt = netip.Prefix{}, time.Now()
	} else if still {
		k.steps.Later(struct{}{}, refusalsEvery)
	}
}
