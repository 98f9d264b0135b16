package signalling

// A segment is a way in, a way out and labels. If another compliant way with
// room joins the same ends, the domain moves the segment alone, and its
// neighbours' labels stand.

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Linger is how long a way stays after its traffic has left it, for the packets on it.
const Linger = 100 * time.Millisecond

// mayRepair leaves a change of policy or cost to the source, which may well
// want another path.
func (s *Signaller) mayRepair(now *topology.Snapshot, seg *state.Segment) bool {
	obstacle := now.Obstacle(seg)
	return seg.State == api.SegmentCommitted && obstacle > seg.Fault && obstacle != state.Forbidden && s.Log.MayWrite(state.Format2)
}

// repair moves a segment off what is down or drained, or else records its fault.
func (s *Signaller) repair(ctx context.Context, key state.Key) error {
	now, seg := s.network.Now(), s.State.Segment(key)
	if seg.Live() && s.mayRepair(now, seg) {
		if way, fault := s.findWay(now, seg); fault < now.Obstacle(seg) {
			switch err := s.reroute(ctx, seg, way, now.Obstacle(seg) == state.Broken); {
			case errors.Is(err, state.ErrLabelTaken), errors.Is(err, state.ErrNoRoom), errors.Is(err, state.ErrShared), errors.Is(err, errOvertaken):
				return err // look for a way again
			case err != nil:
				s.Logger.Debug("a repair in place failed", "path", key.Path, "error", err)
				if err := s.Mark([]state.Key{key}, now.Obstacle(seg)); err != nil {
					return err
				}
			default:
				s.Logger.Info("a segment was repaired in place", "path", key.Path, "source", seg.Claim.Source, "cost", way.Cost)
			}
		}
	}
	if seg = s.State.Segment(key); !seg.Live() {
		return nil
	}
	// The way that it has now was found on this network. A later one gets its own check.
	if fault := now.Fault(seg); fault > seg.Fault {
		if err := s.Mark([]state.Key{key}, fault); err != nil {
			return err
		}
	}
	if s.network.Now().Fault(seg) > max(seg.Fault, now.Fault(seg)) {
		s.repairs.Add(key)
		return nil
	}
	return s.dropSpare(ctx, seg)
}

// findWay looks for a way with room that shares no link with the segment's
// partners, and if it can no switch.
func (s *Signaller) findWay(now *topology.Snapshot, seg *state.Segment) (way state.Way, fault state.Fault) {
	need := seg.Rate
	if seg.Claim.Flow != "" {
		need = max(need, 1)
	}
	var own []state.Lane
	if seg.Rate > 0 {
		own = seg.Lanes()
	}
	hasRoom := func(lane state.Lane) bool {
		return slices.Contains(own, lane) || s.State.HasRoom(seg.Claim, need, lane)
	}

	partners := s.State.Partners(seg)
	if partners == nil {
		way, fault = now.Detour(seg, nil)
		if fault >= state.Broken || !slices.ContainsFunc(seg.Via(way).Lanes(), func(l state.Lane) bool { return !hasRoom(l) }) {
			return way, fault
		}
	}
	for _, switches := range []bool{true, false} {
		disjoint := topology.ClearOf(partners, switches, seg.Hops[0].Switch, seg.Hops[len(seg.Hops)-1].Switch)
		if way, fault = now.Detour(seg, func(arc topo.Arc) bool { return disjoint(arc) && hasRoom(state.LaneOf(arc)) }); fault < state.Broken {
			break
		}
	}
	return way, fault
}

// reroute makes before it breaks, unless the segment is broken already.
func (s *Signaller) reroute(ctx context.Context, seg *state.Segment, way state.Way, broken bool) error {
	way.Label = randomLabel()
	if !broken {
		if err := s.program(ctx, seg.Key, state.Command{SetSpare: &state.SetSpare{Key: seg.Key, Way: &way}}); err != nil {
			return err
		}
	}
	return s.program(ctx, seg.Key, state.Command{Reroute: &state.Reroute{Key: seg.Key, Way: way}})
}

// program stores a change of a segment, and waits for its switches.
func (s *Signaller) program(ctx context.Context, key state.Key, change state.Command) error {
	if err := s.Log.Apply(change); err != nil {
		return err
	}
	seg := s.State.Segment(key)
	if !seg.Live() {
		return state.ErrNoSegment
	}
	// A switch that has died on the new way must not hold up the next repair.
	ctx, cancel := s.whileSound(ctx, seg)
	defer cancel()
	if err := s.switches.AwaitSegment(ctx, seg); !errors.Is(context.Cause(ctx), errOvertaken) {
		return err
	}
	return errOvertaken
}

var errOvertaken = errors.New("the new way has failed too")

// whileSound returns a context that ends when a link fails on the segment's way.
func (s *Signaller) whileSound(ctx context.Context, seg *state.Segment) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	s.programming.Store(seg.Key, func(now *topology.Snapshot) {
		if now.Obstacle(seg) == state.Broken {
			cancel(errOvertaken)
		}
	})
	return ctx, func() { s.programming.Delete(seg.Key); cancel(nil) }
}

// dropSpare removes the way that a segment does not take. If the first switch
// is away it may still send there; its return has the segments checked again.
func (s *Signaller) dropSpare(ctx context.Context, seg *state.Segment) error {
	if seg.Spare == nil {
		return nil
	}
	first := *seg
	first.Hops, first.Spare = seg.Hops[:1], nil
	err := s.switches.AwaitSegment(ctx, &first)
	if seg.IsRoot() {
		err = s.switches.AwaitFlow(ctx, seg.Flow, seg.Hops[0].Switch)
	}
	if errors.Is(err, p4.ErrDisconnected) || !clock.Sleep(ctx, Linger) {
		return nil
	}
	if err := s.Log.Apply(state.Command{SetSpare: &state.SetSpare{Key: seg.Key}}); !errors.Is(err, state.ErrNoSegment) {
		return err
	}
	return nil
}
