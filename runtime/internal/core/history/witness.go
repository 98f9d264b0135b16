package history

import (
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// witness reads a command's events off the state before it. Nothing but a flow's
// running step changes its paths, so that is also the state which the command meets.
type witness struct {
	*state.Machine
	now time.Time
	// why is what the command's writer knows.
	why      state.Reason
	unstored *concurrent.Map[state.Key, *state.Reason]
}

func (w witness) eventsOf(c state.Command) []*api.Event {
	switch {
	case c.AddFlow != nil:
		return w.flowAdded(&c.AddFlow.Flow)
	case c.DeleteFlow != nil:
		return w.flowDeleted(c.DeleteFlow.Name)
	case c.SetPaths != nil:
		return w.pathsSet(c.SetPaths)
	case c.Tick != nil:
		return w.ticked(c.Tick)
	case c.SetWindows != nil:
		return windowsChanged(w.Conditions().Windows, c.SetWindows.Windows, topo.InstantOf(w.now))
	case c.SwitchOver != nil:
		return w.switchedOver(c.SwitchOver)
	case c.Protect != nil:
		return w.backupsSet(w.FlowByID(c.Protect.ID), c.Protect.Backups)
	case c.Reprice != nil:
		return w.repriced(c.Reprice)
	case c.Reroute != nil:
		return w.repaired(c.Reroute)
	case c.Hold != nil && c.Hold.Commit:
		return committed(&c.Hold.Segment)
	case c.Commit != nil:
		return committed(w.Segment(*c.Commit))
	case c.Release != nil:
		return w.released(c.Release)
	case c.SetDown != nil:
		return linksChanged(w.Conditions(), c.SetDown.Lanes)
	case c.SetDrained != nil:
		return drainsChanged(w.Conditions(), c.SetDrained)
	case c.SetNetwork != nil:
		return networkChanged(w.Conditions(), c.SetNetwork.Domain)
	case c.SetSites != nil:
		return w.sitesSet(c.SetSites)
	case c.SetSettings != nil:
		return settingsChanged(w.Settings(), *c.SetSettings)
	}
	return nil
}
