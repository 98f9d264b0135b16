package topology

import (
	"context"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// CheckElement says why a switch, link or interlink is not this domain's. port is as for Touches.
func CheckElement(n *Snapshot, e api.Element, port uint32) error {
	switch _, isBorder := n.Graph.Border(e.Interlink); {
	case (e.Interlink == "") == (e.Switch == ""), e.Interlink != "" && e.Neighbor != "":
		return api.Errorf(api.CodeInvalid, "name a switch, a switch and its neighbor, or an interlink")
	case port != 0 && e.Neighbor == "":
		return api.Errorf(api.CodeInvalid, "a port picks one of the links between a switch and its neighbor: name both")
	case e.Interlink != "" && !isBorder:
		return api.Errorf(api.CodeNotFound, "this domain has no interlink named %q", e.Interlink)
	case e.Interlink == "" && !n.Graph.HasSwitch(e.Switch):
		return api.Errorf(api.CodeNotFound, "this domain has no switch named %q", e.Switch)
	case e.Neighbor != "" && lanesOf(n, e, 0) == nil:
		return api.Errorf(api.CodeNotFound, "there is no link between %q and %q", e.Switch, e.Neighbor)
	case e.Neighbor != "" && lanesOf(n, e, port) == nil:
		return api.Errorf(api.CodeNotFound, "there is no link to %q on %s", e.Neighbor, topo.Port{Switch: e.Switch, Number: port}.Describe())
	}
	return nil
}

// WindowOf checks a drain. The interval is open for one that has no times.
func WindowOf(n *Snapshot, drain api.Drain) (state.Window, error) {
	w := state.Window{Element: api.Element{Switch: drain.Switch, Neighbor: drain.Neighbor, Interlink: drain.Interlink}, Interval: drain.Interval}
	if w.Port = drain.Port | uint32(drain.VLAN)<<16; drain.VLAN != 0 && (drain.Port == 0 || drain.Port>>16 != 0) {
		return w, api.Errorf(api.CodeInvalid, "a vlan needs a port from 1 to 65535")
	}
	now := topo.Now()
	if !drain.Drained {
		now = 0
	}
	if err := w.CheckTimes(now); err != nil {
		return w, api.Errorf(api.CodeInvalid, "%v", err)
	}
	return w, CheckElement(n, w.Element, w.Port)
}

// Drain is described in api.Service.
func (t *Tracker) Drain(ctx context.Context, drain api.Drain) error {
	now, by := t.Now(), history.Operator(ctx)
	asked, err := WindowOf(now, drain)
	if err != nil {
		return err
	}
	if asked.Timed() && !t.Log.MayWrite(state.Format3) {
		return api.Errorf(api.CodeConflict, "a drain with a start or an end needs this release on every replica")
	}
	lanes := lanesOf(now, asked.Element, asked.Port)
	// named reports whether a window's element lies within the drain's.
	named := func(w state.Window) bool {
		own := lanesOf(now, w.Element, w.Port)
		return w.Element == asked.Element && isSwitch(w.Element) || own != nil && !slices.ContainsFunc(own, func(l state.Lane) bool { return !slices.Contains(lanes, l) })
	}
	err = t.editWindows(by, func(windows []state.Window) ([]state.Window, error) {
		count := len(windows)
		switch asked.Begun = asked.Covers(topo.Now()); {
		case !drain.Drained && !asked.Timed():
			return slices.DeleteFunc(windows, func(w state.Window) bool { return named(w) && w.Begun }), nil
		case !drain.Drained:
			if windows = slices.DeleteFunc(windows, func(w state.Window) bool { return named(w) && w.Overlaps(asked.Interval) }); len(windows) == count {
				return nil, api.Errorf(api.CodeNotFound, "it has no window of maintenance %s", asked.When())
			}
		case !asked.Timed() || slices.Contains(windows, asked):
		case count >= peer.MaxWindows:
			return nil, api.Errorf(api.CodeLimit, "this domain has reached its limit of %d windows of maintenance", peer.MaxWindows)
		default:
			windows = append(windows, asked)
		}
		return windows, nil
	})
	if err != nil {
		return err
	}
	if asked.Timed() {
		t.Refresh()
		t.mesh.Flush(ctx)
		return nil
	}
	change := state.SetDrained{Lanes: lanes, Drained: drain.Drained}
	if lanes == nil {
		change.Switches = []string{drain.Switch}
	}
	return t.announce(ctx, state.Command{SetDrained: &change, By: by})
}

// editWindows hands a copy of the windows to edit, and stores the result if it differs.
func (t *Tracker) editWindows(by string, edit func([]state.Window) ([]state.Window, error)) error {
	t.planning.Lock()
	defer t.planning.Unlock()
	before := t.State.Conditions().Windows
	after, err := edit(slices.Clone(before))
	if err != nil || slices.Equal(before, after) {
		return err
	}
	return t.Log.Apply(state.Command{SetWindows: &state.SetWindows{Windows: after}, By: by})
}

// keepWindows begins those that are due, and drops those that are over or whose element is gone.
func (t *Tracker) keepWindows(context.Context) error {
	return t.editWindows("", func(windows []state.Window) (kept []state.Window, _ error) {
		network, now, next := t.Now(), topo.Now(), topo.Interval{}
		for _, w := range windows {
			if w.Begun = w.Begun || w.Start <= now; w.Until() <= now || CheckElement(network, w.Element, w.Port) != nil {
				continue
			}
			due := w.Start
			if kept = append(kept, w); w.Begun {
				due = w.Until()
			}
			if due < next.Until() {
				next.End = due
			}
		}
		t.agenda.Set(struct{}{}, next.End)
		return kept, nil
	})
}
