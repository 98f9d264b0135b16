package state

// A booking is a flow with an interval. It has its paths and bandwidth from when it is
// added, and a place on its first switch only within the interval.

import (
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Phase is where a flow stands in its interval, by the clock of the leader that last looked.
type Phase int8

// The phases, in their order. A flow without an interval is always Running.
const (
	Booked Phase = iota - 1
	Running
	Ended
)

// PhaseAt is that of an interval at some time.
func PhaseAt(v topo.Interval, now topo.Instant) Phase {
	switch {
	case now < v.Start:
		return Booked
	case now >= v.Until():
		return Ended
	}
	return Running
}

// ErrEnded refuses paths to a flow after its end.
var ErrEnded = api.Errorf(api.CodeConflict, "the booking has ended")

// Tick starts or ends a booking, if it is due.
type Tick struct {
	ID  string       `json:"id"`
	Now topo.Instant `json:"now"`
}

func (c *Tick) applyTo(m *Machine) error {
	before := m.flowByID[c.ID]
	if before == nil || PhaseAt(before.Interval, c.Now) <= before.Phase {
		return nil
	}
	after := *before
	if after.Phase = PhaseAt(before.Interval, c.Now); after.Phase == Ended {
		after.Paths, after.Backups, after.Group, after.BackupGroup, after.Admission = nil, nil, 0, 0, ""
	} else if err := m.checkTraffic(&after); err != nil { // the one before it has yet to end
		return err
	}
	m.seat(&after)
	m.putFlow(before, &after)
	return nil
}

// seat gives a flow that runs and has paths a slot on its first switch, and takes it from any other.
func (m *Machine) seat(f *Flow) {
	var root *Segment
	if len(f.Paths) > 0 && f.Phase == Running {
		root = m.segment(Key{Path: f.Paths[0].ID})
	}
	if root == nil {
		f.Ingress, f.Slot = "", 0
		return
	}
	if f.displace(m); root.Hops[0].Switch != f.Ingress {
		f.Ingress, f.Slot = root.Hops[0].Switch, m.freeSlot(root.Hops[0].Switch)
	}
}

// indexTraffic enters a flow that is not a mesh's, or with a negative sign takes it out.
func (t *tables) indexTraffic(f *Flow, sign int64) {
	key := f.Traffic()
	if f.Phase == Running && sign > 0 {
		t.flowByTraffic[key] = f
	} else if f.Phase == Running {
		delete(t.flowByTraffic, key)
	}
	if f.Phase != Ended {
		taken := t.trafficTimes[key]
		taken.add(f.Interval, sign)
		if t.trafficTimes[key] = taken; taken.root == nil {
			delete(t.trafficTimes, key)
		}
	}
}

// checkTraffic refuses a flow, new or changed, whose traffic another has at some time.
// A mesh's flow gives way when a booking starts.
func (t *tables) checkTraffic(f *Flow) error {
	key := f.Traffic()
	twin := t.flowByTraffic[key]
	if twin == nil || twin.ID == f.ID || f.Phase != Running {
		twin = t.overlapping(f)
	}
	switch {
	case twin == nil:
		return nil
	case twin.Timed():
		return api.Errorf(api.CodeConflict, "flow %q already has the traffic from %s to %s, %s", twin.Name, f.Src, f.Dst, twin.When())
	}
	return api.Errorf(api.CodeConflict, "flow %q already carries the traffic from %s to %s", twin.Name, f.Src, f.Dst)
}

// overlapping searches all flows only if the calendar has some other in the way.
func (t *tables) overlapping(f *Flow) *Flow {
	key, unchecked := f.Traffic(), []topo.Interval{f.Interval}
	if old := t.flowByID[f.ID]; old != nil && old.Phase != Ended {
		unchecked = slices.DeleteFunc(cut(f.Interval, []topo.Interval{old.Interval}), old.Overlaps)
	}
	if taken := t.trafficTimes[key]; f.Mesh != "" || !slices.ContainsFunc(unchecked, func(v topo.Interval) bool { return taken.peak(v) > 0 }) {
		return nil
	}
	var first *Flow
	for _, other := range t.flows {
		if other.ID != f.ID && other.Mesh == "" && other.Phase != Ended && other.Traffic() == key && other.Overlaps(f.Interval) &&
			(first == nil || other.Start < first.Start) {
			first = other
		}
	}
	return first
}

// cut divides an interval wherever one of some others starts or ends.
func cut(whole topo.Interval, by []topo.Interval) (pieces []topo.Interval) {
	var bounds []topo.Instant
	for _, v := range by {
		bounds = append(bounds, v.Start, v.End)
	}
	slices.Sort(bounds)
	for _, bound := range bounds {
		if bound > whole.Start && bound < whole.Until() {
			pieces, whole.Start = append(pieces, topo.Interval{Start: whole.Start, End: bound}), bound
		}
	}
	return append(pieces, whole)
}

// CheckTraffic says whether another flow has a flow's traffic at some time of its interval.
func (b Books) CheckTraffic(f *Flow) error {
	return read(b.m, func() error { return b.m.checkTraffic(f) })
}

// Calendar has what is reserved on a lane over time.
func (b Books) Calendar(lane Lane) (periods []api.Period) {
	b.m.mu.RLock()
	defer b.m.mu.RUnlock()
	a := b.m.ledger.accounts[resource{lane: lane}]
	if a == nil {
		return nil
	}
	var open api.Period
	a.reserved.root.each(func(s *step) {
		if open.End = s.at; open.Reserved > 0 {
			periods = append(periods, open)
		}
		open = api.Period{Interval: topo.Interval{Start: s.at}, Reserved: open.Reserved + topo.Mbps(s.by)}
	})
	if open.Reserved > 0 {
		periods = append(periods, open)
	}
	return periods
}

// Window is a drain with a start or an end.
type Window struct {
	// Element is stored by name, so a window follows its link to another port.
	api.Element
	// Port, unless zero, picks the one link that leaves Switch by it.
	Port uint32 `json:"port,omitempty"`
	topo.Interval
	// Begun means that it is in force, as any other drain.
	Begun bool `json:"begun,omitempty"`
}

// SetWindows replaces the windows of maintenance.
type SetWindows struct {
	Windows []Window `json:"windows,omitempty"`
}

func (c *SetWindows) applyTo(m *Machine) {
	m.conditions.Windows = c.Windows
	m.conditionsChanged()
}
