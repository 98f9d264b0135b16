package signalling

// A segment is a way in, a way out and labels. If another compliant route with
// free bandwidth joins the same ends, the domain moves the segment alone, and its
// neighbours' labels stand.

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Linger is how long a route stays after its traffic has left it, for the packets on it.
const Linger = 100 * time.Millisecond

// repairer holds the segments against the network, and moves those that it can.
type repairer struct {
	*leadership.Setting
	network  Network
	switches Switches
	// enqueue has a segment repaired, soon.
	enqueue func(state.Key)
	// programming has a check of the network for each repair that waits for switches.
	programming concurrent.Map[state.Key, func(*topology.Snapshot)]
}

// checkSegments holds every segment against the current network.
func (r *repairer) checkSegments(context.Context) error {
	now := r.network.Now()
	for _, check := range r.programming.All() {
		check(now)
	}
	return r.triage(now)
}

// triage marks the segments that no repair could help, and queues the others that need work.
func (r *repairer) triage(now *topology.Snapshot) error {
	type trouble struct {
		fault state.Fault
		why   state.Reason
	}
	worse := map[trouble][]state.Key{}
	for _, seg := range r.State.Segments() {
		if !seg.Live() {
			continue
		}
		if r.isExposed(now, seg) || delayDiffers(now, seg) {
			r.enqueue(seg.Key)
		}
		fault := now.Fault(seg)
		if fault == state.Stale && seg.State == api.SegmentHeld && seg.Claim.Timed() {
			continue // its commit finds out, and pays for the answer
		}
		if fault > seg.Fault && !r.mayRepair(now, seg) {
			t := trouble{fault, now.Why(seg, fault)}
			worse[t] = append(worse[t], seg.Key)
		} else if fault > seg.Fault || seg.Alternate != nil {
			r.enqueue(seg.Key)
		}
	}
	for t, keys := range worse {
		if err := mark(r.Log, keys, t.fault, t.why); err != nil {
			return err
		}
	}
	return nil
}

// isExposed reports whether a backup has come to share a risk with the path that it protects.
func (r *repairer) isExposed(now *topology.Snapshot, seg *state.Segment) bool {
	return seg.Protects != nil && seg.Fault < state.Broken && now.SharesRisk(seg, r.State.LiveSegments(seg.Claim.Source, seg.Protects))
}

func delayDiffers(now *topology.Snapshot, seg *state.Segment) bool {
	return seg.Measured && seg.Fault < state.Broken && now.Delay(seg) != seg.Delay
}

// mayRepair leaves a change of policy or cost to the source, which may well
// want another path.
func (r *repairer) mayRepair(now *topology.Snapshot, seg *state.Segment) bool {
	obstacle := now.Obstacle(seg)
	return seg.State == api.SegmentCommitted && obstacle > seg.Fault && obstacle != state.Forbidden && r.Log.MayWrite(state.Format2)
}

func (r *repairer) repair(ctx context.Context, key state.Key) error {
	now := r.network.Now()
	if err := r.moveOrMark(ctx, now, key); err != nil {
		return err
	}
	seg := r.State.Segment(key)
	if !seg.Live() {
		return nil
	}
	if latest := r.network.Now(); delayDiffers(latest, seg) {
		if err := r.Log.Apply(state.Command{SetDelay: &state.SetDelay{Key: key, Delay: latest.Delay(seg)}}); err != nil {
			return err
		}
	}
	if r.network.Now().Fault(seg) > max(seg.Fault, now.Fault(seg)) {
		r.enqueue(key)
		return nil
	}
	return r.dropAlternate(ctx, seg)
}

// moveOrMark moves a segment off what is down or drained, or else records its fault.
func (r *repairer) moveOrMark(ctx context.Context, now *topology.Snapshot, key state.Key) error {
	seg := r.State.Segment(key)
	if seg.Live() && r.mayRepair(now, seg) {
		route, fault := r.findRoute(now, seg)
		// Only the source knows the bound, so a path that still works takes no slower way unasked.
		if obstacle := now.Obstacle(seg); fault < obstacle && (obstacle == state.Broken || !seg.Measured || now.Delay(seg.Via(route)) <= seg.Delay) {
			why := now.Why(seg, obstacle)
			switch err := r.reroute(ctx, seg, route, obstacle == state.Broken, why); {
			case errors.Is(err, state.ErrLabelTaken), errors.Is(err, state.ErrNoBandwidth), errors.Is(err, state.ErrShared), errors.Is(err, errOvertaken):
				return err // look for a route again
			case err != nil:
				r.Logger.Debug("a repair in place failed", "path", key.Path, "error", err)
				if err := mark(r.Log, []state.Key{key}, obstacle, why); err != nil {
					return err
				}
			}
		}
	}
	if seg = r.State.Segment(key); !seg.Live() {
		return nil
	}
	if r.isExposed(r.network.Now(), seg) {
		return mark(r.Log, []state.Key{key}, state.Broken, state.Reason{Cause: api.BecauseNetworkChange})
	}
	for _, partner := range r.State.Partners(seg) {
		if r.isExposed(now, partner) { // both have moved at once
			r.enqueue(partner.Key)
		}
	}
	// The route that it has now was found on this network. A later one gets its own check.
	if fault := now.Fault(seg); fault > seg.Fault {
		return mark(r.Log, []state.Key{key}, fault, now.Why(seg, fault))
	}
	return nil
}

// findRoute looks for a route with free bandwidth that shares no risk with the segment's
// partners, and if it can no switch.
func (r *repairer) findRoute(now *topology.Snapshot, seg *state.Segment) (route state.Route, fault state.Fault) {
	need := seg.Rate
	if seg.Claim.Flow != "" {
		need = max(need, 1)
	}
	var own []state.Lane
	if seg.Rate > 0 {
		own = seg.Lanes()
	}
	fits := func(lane state.Lane) bool {
		return slices.Contains(own, lane) || r.State.FreeOn(seg.Claim, lane) >= need
	}

	partners := r.State.Partners(seg)
	if partners == nil {
		route, fault = now.Detour(seg, nil)
		if fault >= state.Broken || !slices.ContainsFunc(seg.Via(route).Lanes(), func(l state.Lane) bool { return !fits(l) }) {
			return route, fault
		}
	}
	for _, switches := range []bool{true, false} {
		disjoint := now.ClearOf(partners, switches, seg.Hops[0].Switch, seg.Hops[len(seg.Hops)-1].Switch)
		if route, fault = now.Detour(seg, func(arc topo.Arc) bool { return disjoint(arc) && fits(state.LaneOf(arc)) }); fault < state.Broken {
			break
		}
	}
	return route, fault
}

// reroute makes before it breaks, unless the segment is broken already.
func (r *repairer) reroute(ctx context.Context, seg *state.Segment, route state.Route, broken bool, why state.Reason) error {
	route.Label = randomLabel()
	if !broken {
		if err := r.program(ctx, seg.Key, state.Command{SetAlternate: &state.SetAlternate{Key: seg.Key, Route: &route}}); err != nil {
			return err
		}
	}
	return r.program(ctx, seg.Key, state.Command{Reroute: &state.Reroute{Key: seg.Key, Route: route}, Why: why})
}

// program stores a change of a segment, and waits for its switches.
func (r *repairer) program(ctx context.Context, key state.Key, change state.Command) error {
	if err := r.Log.Apply(change); err != nil {
		return err
	}
	seg := r.State.Segment(key)
	if !seg.Live() {
		return state.ErrNoSegment
	}
	// A switch that has died on the new route must not hold up the next repair.
	ctx, cancel := r.whileSound(ctx, seg)
	defer cancel()
	if err := r.switches.AwaitSegment(ctx, seg); !errors.Is(context.Cause(ctx), errOvertaken) {
		return err
	}
	return errOvertaken
}

var errOvertaken = errors.New("the new route has failed too")

// whileSound returns a context that ends when a link fails on the segment's route.
func (r *repairer) whileSound(ctx context.Context, seg *state.Segment) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	r.programming.Store(seg.Key, func(now *topology.Snapshot) {
		if now.Obstacle(seg) == state.Broken {
			cancel(errOvertaken)
		}
	})
	return ctx, func() { r.programming.Delete(seg.Key); cancel(nil) }
}

// dropAlternate removes the route that a segment does not take. If the first switch
// is away it may still send there; its return has the segments checked again.
func (r *repairer) dropAlternate(ctx context.Context, seg *state.Segment) error {
	if seg.Alternate == nil {
		return nil
	}
	first := *seg
	first.Hops, first.Alternate = seg.Hops[:1], nil
	err := r.switches.AwaitSegment(ctx, &first)
	if seg.IsRoot() {
		err = r.switches.AwaitFlow(ctx, seg.Flow, seg.Hops[0].Switch)
	}
	if errors.Is(err, p4.ErrDisconnected) || !clock.Sleep(ctx, Linger) {
		return nil
	}
	if err := r.Log.Apply(state.Command{SetAlternate: &state.SetAlternate{Key: seg.Key}}); !errors.Is(err, state.ErrNoSegment) {
		return err
	}
	return nil
}

// refit holds a segment against a network and its policy, and gives it
// another route between the same ends if it needs one. A backup also keeps off its
// partners' switches here, where it can.
func (r *repairer) refit(now *topology.Snapshot, seg *state.Segment) bool {
	if seg.Measured { // another route would not be the one that its metric chose
		seg.Delay = now.Delay(seg)
		return now.Fault(seg) == state.Sound && !r.isExposed(now, seg)
	}
	if now.Fault(seg) == state.Sound && seg.Protects == nil {
		return true
	}
	route, fault := r.findRoute(now, seg)
	if route.Cost != seg.Cost {
		seg.Repriced = 1
	}
	seg.Hops, seg.Cost = route.Hops, route.Cost
	return fault == state.Sound && !r.isExposed(now, seg) && (seg.Repriced == 0 || r.Log.MayWrite(state.Format2))
}
