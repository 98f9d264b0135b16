// Package bookings starts and ends the flows that have an interval, by the leader's
// clock. It only stores that the time has come, and leaves the rest to flows.
package bookings

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/returns"
	"github.com/pycro-sdn/pycro/topo"
)

// maxTicks is how many bookings are started or ended at a time. They share Raft's writes.
const maxTicks = 1024

// Timekeeper is one leadership's.
type Timekeeper struct {
	*leadership.Setting
	flows  *returns.Keeper
	agenda *clock.Agenda[string] // by the flow's ID
}

// New catches up with what has come due since the last leader.
func New(setting *leadership.Setting, flows *returns.Keeper) *Timekeeper {
	k := &Timekeeper{Setting: setting, flows: flows}
	ticks := workqueue.New(setting.Work, "start or end a booking", maxTicks, k.tick)
	k.agenda = clock.NewAgenda(setting.Context, func(id string) { ticks.Add(id) })
	for _, f := range k.State.Flows() {
		k.FlowChanged(nil, f)
	}
	return k
}

// FlowChanged follows a change of a stored flow.
func (k *Timekeeper) FlowChanged(before, after *state.Flow) {
	if after == nil {
		k.agenda.Set(before.ID, 0)
	} else {
		k.agenda.Set(after.ID, nextTick(after))
	}
}

// nextTick is zero for a flow that has nothing more to come.
func nextTick(f *state.Flow) topo.Instant {
	switch f.Phase {
	case state.Booked:
		return f.Start
	case state.Running:
		return f.End
	}
	return 0
}

func (k *Timekeeper) tick(_ context.Context, id string) error {
	f, now := k.State.FlowByID(id), topo.Now()
	if f == nil || nextTick(f) == 0 {
		return nil
	}
	if now < nextTick(f) { // the clock was set back, or the flow has just changed
		for seen := (*state.Flow)(nil); f != nil && f != seen; f, seen = k.State.FlowByID(id), f {
			k.FlowChanged(nil, f) // again, if that has overwritten a later change
		}
		return nil
	}
	return k.Log.Apply(state.Command{Tick: &state.Tick{ID: id, Now: now}})
}

// Extend is described in api.Client.ExtendFlow.
func (k *Timekeeper) Extend(ctx context.Context, name string, end topo.Instant) (api.Flow, error) {
	if f := k.State.Flow(name); f != nil && f.RequestedBy != "" {
		return api.Flow{}, api.Errorf(api.CodeConflict, "flow %q is a return flow, whose end domain %q decides", name, f.RequestedBy)
	}
	return k.flows.EditFlow(ctx, name, func(spec *state.FlowSpec) { spec.End = end })
}
