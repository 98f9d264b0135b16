package meshes

import (
	"context"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// fitness ranks the entries of a dual-homed site.
type fitness int

const (
	dead fitness = iota
	// An entry that is closed may forward, but its switch takes no new paths.
	closed
	fit
)

func fitnessOf(h topo.Host, now *topology.Snapshot, sessionsDown []netip.Addr) (_ fitness, problem string) {
	linked, reachable := false, false
	for _, arc := range now.Graph.Arcs() {
		if arc.From.Switch == h.Switch {
			linked, reachable = true, reachable || !now.Down[state.LaneOf(arc)]
		}
	}
	switch {
	case slices.Contains(sessionsDown, h.BGP.Address):
		return dead, "its router has no session, or no routes"
	case now.Unseen[h.Switch], linked && !reachable:
		return dead, "its switch is down or cut off"
	case !now.InService(h.Switch):
		return closed, "its switch is drained, or does not answer"
	}
	return fit, ""
}

// chooseHomes moves a dual-homed site only to an entry that is fitter than the one
// that serves it, since each move costs packets.
func (k *Keeper) chooseHomes(context.Context) error {
	conditions := k.State.Conditions()
	if len(conditions.Standby) == 0 {
		return nil
	}
	now, best := k.Network.Now(), map[netip.Prefix]topo.Host{}
	for _, h := range conditions.Domain.Hosts {
		if conditions.Serves(h) {
			continue
		}
		rival, chosen := best[h.Prefix]
		if !chosen {
			rival, _ = now.Graph.Host(h.Prefix)
		}
		own, _ := fitnessOf(h, now, conditions.SessionsDown)
		if other, _ := fitnessOf(rival, now, conditions.SessionsDown); own > other {
			best[h.Prefix] = h
		}
	}
	if len(best) == 0 {
		return nil
	}
	change := new(state.Serve)
	for _, h := range best {
		k.Logger.Warn("a site moves to another entry", "site", h.Prefix.String(), "to", h.At().Describe())
		change.Homes = append(change.Homes, state.HomeOf(h))
	}
	return k.Log.Apply(state.Command{Serve: change})
}
