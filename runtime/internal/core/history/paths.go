package history

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

func (w witness) flowAdded(f *state.Flow) []*api.Event {
	if earlier := w.Flow(f.Name); earlier != nil && f.Idempotency != "" && earlier.Idempotency == f.Idempotency { // the request is repeated
		return nil
	}
	return []*api.Event{{Kind: api.EventFlowAdded, Flow: f.Name, After: describeFlow(f)}}
}

func (w witness) flowDeleted(name string) []*api.Event {
	e := &api.Event{Kind: api.EventFlowDeleted, Flow: name}
	if f := w.Flow(name); f != nil {
		e.Before, e.Old = describeFlow(f), w.placement(f.Paths)
	}
	return []*api.Event{e}
}

func (w witness) pathsSet(c *state.SetPaths) (events []*api.Event) {
	f := w.FlowByID(c.ID)
	if f == nil {
		return nil
	}
	then := *f
	if c.Spec != nil && c.Spec.Interval != f.Interval {
		then.Phase = c.Phase
	}
	if len(c.Paths) > 0 && then.Phase == state.Running {
		events = w.displaced(f)
	}
	if c.Spec != nil {
		changed := *f
		changed.FlowSpec = *c.Spec
		events = append(events, &api.Event{Kind: api.EventFlowChanged, Flow: f.Name, Before: describeFlow(f), After: describeFlow(&changed)})
	} else if f.Bandwidth != c.Bandwidth {
		events = append(events, &api.Event{Kind: api.EventFlowResized, Flow: f.Name, Before: f.Bandwidth.Describe(), After: c.Bandwidth.Describe()})
	}
	if len(c.Paths) == 0 && c.Cause != "" || !samePaths(f.Paths, c.Paths) {
		events = append(events, w.moved(&then, c.Paths))
	}
	if len(c.Paths) == 0 && c.Cause != "" {
		events[len(events)-1].Detail = string(c.Cause) + ": " + c.Detail
	} else if len(c.Backups) > 0 && !samePaths(f.Backups, c.Backups) {
		events = append(events, w.backupsSet(f, c.Backups)...)
	}
	return events
}

func (w witness) ticked(c *state.Tick) []*api.Event {
	switch f := w.FlowByID(c.ID); {
	case f == nil:
		return nil
	case state.PhaseAt(f.Interval, c.Now) == state.Ended:
		return []*api.Event{{Kind: api.EventFlowEnded, Flow: f.Name, Old: w.placement(f.Paths)}}
	case len(f.Paths) > 0:
		return append(w.displaced(f), &api.Event{Kind: api.EventFlowUp, Flow: f.Name, Cause: api.BecauseStarted, New: w.placement(f.Paths)})
	}
	return nil
}

func samePaths(a, b []state.Path) bool {
	return slices.EqualFunc(a, b, func(p, q state.Path) bool { return p.ID == q.ID })
}

const switchedOver = "it switched to its backup"

func (w witness) switchedOver(c *state.SwitchOver) []*api.Event {
	f := w.FlowByID(c.ID)
	if f == nil {
		return nil
	}
	e := w.moved(f, f.Backups)
	e.Detail = switchedOver
	return []*api.Event{e}
}

// moved is the event of a flow that leaves its paths, if it has any, for others, if there are any.
func (w witness) moved(f *state.Flow, paths []state.Path) *api.Event {
	e := &api.Event{Kind: api.EventFlowMoved, Flow: f.Name, Old: w.placement(f.Paths), New: w.placement(paths)}
	if e.New == nil {
		e.Kind = api.EventFlowDown
	} else if e.Old == nil {
		e.Kind = api.EventFlowUp
	}
	switch {
	case e.Old != nil:
		w.blame(e, w.worstRoot(f.Paths))
		if e.Cause == api.BecauseSilentDomain && e.New != nil && slices.ContainsFunc(e.New.Paths, func(p api.PlacedPath) bool { return p.Exit == e.Interlink }) {
			e.Cause, e.Element, e.Since = api.BecausePathFound, api.Element{}, time.Time{} // that domain answers again
		}
	case w.why.Cause != "":
		e.Cause = w.why.Cause
	case e.New != nil && f.Cause != "":
		e.Cause = api.BecausePathFound
	case f.Cause == "":
		e.Cause = api.BecauseAdded
	}
	if e.Kind == api.EventFlowUp && !f.DownSince.IsZero() {
		e.Since, e.DownSeconds = f.DownSince, w.secondsSince(f.DownSince)
	}
	if f.Phase == state.Booked {
		if e.DownSeconds = 0; e.Kind == api.EventFlowUp { // it carries nothing yet
			e.Kind = api.EventFlowBooked
		}
	}
	return e
}

// worstRoot is the first segment with the worst fault, or nil.
func (w witness) worstRoot(paths []state.Path) (worst *state.Segment) {
	for _, path := range paths {
		if root := w.Segment(state.Key{Path: path.ID}); root != nil && (worst == nil || root.Fault > worst.Fault) {
			worst = root
		}
	}
	return worst
}

// blame gives an event the writer's reason, or else that of a segment's fault.
func (w witness) blame(e *api.Event, s *state.Segment) {
	var ofFault *state.Reason
	if s != nil {
		remembered, _ := w.unstored.Load(s.Key)
		ofFault = cmp.Or(s.Reason, remembered)
	}
	reason := w.why
	if reason.Cause == "" && ofFault != nil {
		if reason = *ofFault; reason.Cause == api.BecauseRemoteFailure || reason.Cause == api.BecauseRemoteChange {
			reason.Interlink = cmp.Or(reason.Interlink, s.Exit)
			// The far end of a cut interlink may have reported it before our own probes did.
			if slices.Contains(w.Conditions().Down, state.Lane{Interlink: reason.Interlink}) {
				reason.Cause = api.BecauseLinkDown
			}
		} else if reason.Cause == api.BecauseDrain && !w.stillDrained(s, reason.Element) {
			reason.Cause, reason.At = api.BecauseUndrain, time.Time{}
		}
	}
	e.Cause, e.Element, e.Since = cmp.Or(reason.Cause, api.BecauseUnrecorded), reason.Element, reason.At
	if ofFault != nil && s.Fault == state.Broken { // a path that policy forbids still carries traffic
		e.DownSeconds = w.secondsSince(ofFault.At)
	}
}

// stillDrained is for an element on a segment's way. The fault that its drain gave the segment outlasts the drain.
func (w witness) stillDrained(s *state.Segment, e api.Element) bool {
	c, lanes := w.Conditions(), append(s.Lanes(), state.Lane{Interlink: s.Entry})
	reversed := api.Element{Switch: e.Neighbor, Neighbor: e.Switch, Interlink: e.Interlink}
	return slices.Contains(c.DrainedSwitches, e.Switch) ||
		slices.ContainsFunc(c.DrainedLanes, func(l state.Lane) bool { return slices.Contains(lanes, l) }) ||
		slices.ContainsFunc(c.Windows, func(v state.Window) bool {
			return (v.Element == e || v.Element == reversed) && (v.Begun || s.Claim.Timed()) && v.Overlaps(s.Claim.Interval)
		})
}

// secondsSince is never zero, since another leader's clock may have been ahead.
func (w witness) secondsSince(t time.Time) float64 {
	return max(w.now.Sub(t).Round(time.Microsecond), time.Microsecond).Seconds()
}

func (w witness) backupsSet(f *state.Flow, backups []state.Path) []*api.Event {
	if f == nil || len(f.Backups)+len(backups) == 0 {
		return nil
	}
	e := &api.Event{Kind: api.EventFlowProtected, Flow: f.Name, Old: w.placement(f.Backups), New: w.placement(backups)}
	if e.New == nil {
		e.Kind = api.EventFlowUnprotected
	}
	if root := w.worstRoot(f.Backups); e.New == nil || root != nil && root.Fault != state.Sound {
		w.blame(e, root)
		e.DownSeconds = 0 // a backup carries nothing
	}
	return []*api.Event{e}
}

func (w witness) repriced(c *state.Reprice) []*api.Event {
	root := w.Segment(c.Key)
	if !root.Live() || !root.IsRoot() {
		return nil
	}
	f := w.Flow(root.Flow)
	if f == nil {
		return nil
	}
	i := slices.IndexFunc(f.Paths, func(p state.Path) bool { return p.ID == c.Path })
	if i < 0 || f.Paths[i].Cost == c.Cost {
		return nil
	}
	paths := slices.Clone(f.Paths)
	paths[i].Cost = c.Cost
	return []*api.Event{{Kind: api.EventFlowRepriced, Flow: f.Name, Cause: api.BecauseRepair, Old: w.placement(f.Paths), New: w.placement(paths)}}
}

func (w witness) repaired(c *state.Reroute) []*api.Event {
	s := w.Segment(c.Key)
	if !s.Live() {
		return nil
	}
	e := &api.Event{Kind: api.EventSegmentRepaired, Source: s.Claim.Source, Old: placementOf(s), New: placementOf(s.Via(c.Route))}
	if w.blame(e, nil); e.Cause == api.BecauseLinkDown && !e.Since.IsZero() && s.Claim.Covers(topo.InstantOf(w.now)) {
		e.DownSeconds = w.secondsSince(e.Since)
	}
	if f := w.Flow(s.Flow); s.IsRoot() && f != nil {
		e.Flow, e.Source = s.Flow, ""
		if !slices.ContainsFunc(f.Paths, func(p state.Path) bool { return p.ID == s.Path }) {
			e.Detail, e.DownSeconds = "that path carries no traffic now", 0
		}
	}
	return []*api.Event{e}
}

// committed and released leave out a path's first segment, which its flow's events cover.
// committed takes a segment as it was before, which is without a state if it is new.
func committed(s *state.Segment) []*api.Event {
	if s == nil || s.IsRoot() || s.State != api.SegmentHeld && s.State != "" {
		return nil
	}
	return []*api.Event{{Kind: api.EventSegmentAdded, Source: s.Claim.Source, New: placementOf(s)}}
}

func (w witness) released(c *state.Release) []*api.Event {
	s := w.Segment(c.Key)
	if s == nil || s.IsRoot() || s.State != api.SegmentCommitted || c.IfHeld {
		return nil
	}
	e := &api.Event{Kind: api.EventSegmentRemoved, Source: s.Claim.Source, Old: placementOf(s)}
	if s.Fault != state.Sound {
		w.blame(e, s)
		e.DownSeconds = 0 // only the source knows when the traffic went elsewhere
	}
	return []*api.Event{e}
}

// placement is nil without paths.
func (w witness) placement(paths []state.Path) *api.Placement {
	if len(paths) == 0 {
		return nil
	}
	p := &api.Placement{Cost: (&state.Flow{Paths: paths}).Cost()}
	for _, path := range paths {
		placed := api.PlacedPath{ID: path.ID, Bandwidth: path.Rate}
		if root := w.Segment(state.Key{Path: path.ID}); root != nil {
			placed.Switches, placed.Exit = root.Switches(), root.Exit
		}
		p.Paths = append(p.Paths, placed)
	}
	return p
}

func placementOf(s *state.Segment) *api.Placement {
	return &api.Placement{Cost: uint64(s.Cost), Paths: []api.PlacedPath{{ID: s.Path, Entry: s.Entry, Switches: s.Switches(), Exit: s.Exit, Bandwidth: s.Rate}}}
}

func describeFlow(f *state.Flow) string {
	text := fmt.Sprintf("%s to %s, %s, class %s", f.Src, f.Dst, f.Bandwidth.Describe(), cmp.Or(f.Class, topo.DefaultClass))
	if f.DSCP != nil {
		text += fmt.Sprintf(", DSCP %d", *f.DSCP)
	}
	if f.Timed() {
		text += ", " + f.When()
	}
	if f.MaxDelay > 0 {
		text += ", within " + f.MaxDelay.String()
	}
	if f.Protect {
		text += ", protected"
	}
	if f.BothDirections {
		text += ", both directions"
	}
	if f.Mesh != "" {
		text += ", for mesh " + f.Mesh
	}
	if f.RequestedBy != "" {
		text += ", a return flow for " + f.RequestedBy
	}
	return text
}
