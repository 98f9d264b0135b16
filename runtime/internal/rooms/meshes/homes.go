package meshes

import (
	"context"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// fitness ranks the entries of a dual-homed site.
type fitness int

const (
	dead fitness = iota
	// An entry that is closed may forward, but few or no new paths reach its switch.
	closed
	fit
)

func fitnessOf(h topo.Host, now *topology.Snapshot, sessionsDown []netip.Addr) (_ fitness, problem string) {
	var links, linksUp, interlinksUp int
	for _, arc := range now.Graph.Arcs() {
		switch up := !now.Down[state.LaneOf(arc)]; {
		case arc.From.Switch != h.Switch:
		case arc.Interlink == "":
			if links++; up {
				linksUp++
			}
		case up:
			interlinksUp++
		}
	}
	cutOff := links > 0 && linksUp == 0
	switch {
	case slices.Contains(sessionsDown, h.BGP.Address):
		return dead, "its router has no session, or no routes"
	case now.Unseen[h.Switch], cutOff && interlinksUp == 0:
		return dead, "its switch is down or cut off"
	case cutOff: // a dead switch cannot probe its interlinks, and takes longer to count as lost
		return closed, "its switch is cut off from the others"
	case !now.InService(h.Switch):
		return closed, "its switch is drained, or does not answer"
	}
	return fit, ""
}

func (k *Keeper) chooseHomes(context.Context) error { return ChooseHomes(k.Setting, k.Network.Now()) }

// ChooseHomes moves a dual-homed site only to an entry that is fitter than the one
// that serves it, since each move costs packets.
func ChooseHomes(setting *leadership.Setting, now *topology.Snapshot) error {
	conditions := setting.State.Conditions()
	if len(conditions.Standby) == 0 {
		return nil
	}
	best := map[netip.Prefix]topo.Host{}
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
	change := state.Command{Serve: new(state.Serve)}
	for site, h := range best {
		old, _ := now.Graph.Host(site)
		_, problem := fitnessOf(old, now, conditions.SessionsDown)
		change.Serve.Homes = append(change.Serve.Homes, state.HomeOf(h))
		change.Events = append(change.Events, &api.Event{Kind: api.EventMeshSiteMoved, Name: site.String(), Detail: problem, Before: old.At().Describe(), After: h.At().Describe()})
	}
	return setting.Log.Apply(change)
}
