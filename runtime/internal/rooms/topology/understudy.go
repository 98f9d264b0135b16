package topology

import (
	"context"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Understudy is a Tracker for a Setting on a draft of the state, whose Work never opens.
// It sees the switches and the other domains as t does, and tells them nothing.
func (t *Tracker) Understudy(setting *leadership.Setting) *Tracker {
	u := New(setting, untouched{t.switches}, unprobed{}, unheard{})
	u.Join(muted{t.mesh})
	now := *t.Now()
	now.Epoch, now.past = peer.Epoch{}, nil
	u.now.Store(&now)
	u.Refresh()
	return u
}

type untouched struct{ Switches }

func (untouched) SetNetwork(*topo.Graph) {}

type unprobed struct{}

func (unprobed) SetNetwork(*topo.Graph, map[state.Lane]bool) {}
func (unprobed) Down() []state.Lane                          { return nil }

type unheard struct{}

func (unheard) Unfit()          {}
func (unheard) NetworkChanged() {}
func (unheard) Announced()      {}

type muted struct{ Mesh }

func (muted) Announce(next peer.Epoch, begin func(peer.Epoch)) { begin(next) }
func (muted) SetClosed([]string, ...peer.Window)               {}
func (muted) Flush(context.Context)                            {}

// Crosses reports whether a segment is on an element. port is as for Touches.
func Crosses(n *Snapshot, s *state.Segment, e api.Element, port uint32) bool {
	if isSwitch(e) {
		return slices.Contains(s.Switches(), e.Switch)
	}
	return e.Interlink != "" && e.Interlink == s.Entry || slices.ContainsFunc(s.Hops, func(hop state.Hop) bool {
		arc, ok := n.Graph.Arc(topo.Port{Switch: hop.Switch, Number: hop.Out})
		return ok && Touches(e, port, arc)
	})
}

// Confines reports whether a network alone leaves a flow of its own no new path.
func Confines(n *Snapshot, class string, src, dst netip.Prefix) bool {
	rule := n.Graph.Domain().Rule(topo.Group{Source: n.Graph.Domain().Name, Class: class})
	first, _ := n.HostPort(src)
	last, _ := n.HostPort(dst)
	if rule.Deny || slices.Contains(rule.Avoid, first.Switch) {
		return true
	}
	reached, exits, _ := n.explore(first.Switch, rule)
	return exits == 0 && !reached[last.Switch]
}

// Shuts reports whether no new path could end where a segment does.
func Shuts(n *Snapshot, s *state.Segment) bool {
	rule := n.Graph.Domain().Rule(s.Group())
	last, _ := n.HostPort(s.Dst)
	return s.Exit == "" && (rule.Deny || last.Switch == "" || !n.InService(last.Switch) ||
		slices.Contains(rule.Avoid, last.Switch) || !n.Graph.Admits(s.Claim.Source, s.Dst))
}
