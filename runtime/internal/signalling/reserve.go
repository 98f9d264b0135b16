package signalling

// Whether a rate fits is a question about the room on a path. So a rate rises
// once for each hold, as far as the source has said, and is paid for. The answer
// is that of the whole path: a refusal leaves nothing that shows who refused.

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// grant is the rates that a held segment may be given. It is not stored, so the
// source starts again after a change of leader.
type grant struct {
	least, most topo.Mbps
	// pay is nil where the path's own computation was the question.
	pay func() bool
	// refused segments take no further step. They stay until the source releases
	// them, since the order in which they went would show who refused.
	refused bool
}

func grantFor(leg Leg) grant {
	rate := topo.Mbps(leg.Demand.GetMbps())
	if leg.Demand.GetFlow() != "" {
		return grant{least: rate, most: rate, pay: leg.Charge}
	}
	return grant{most: cmp.Or(rate, topo.MaxDemand)} // a released domain passes no demand on
}

// lock keeps other steps from seeing a segment while its rate is in question.
func (s *Signaller) lock(ctx context.Context, key state.Key) (unlock func(), err error) {
	return s.stepping.Lock(ctx, key.Path+" "+key.Entry)
}

// takeUp is a RESERVE or COMMIT of the domain upstream. Either uses up the grant.
func (s *Signaller) takeUp(ctx context.Context, key state.Key, action peerpb.Step_Action, rate topo.Mbps) error {
	unlock, err := s.lock(ctx, key)
	if err != nil {
		return err
	}
	defer unlock()
	granted, unused := s.grants.Load(key)
	if granted.refused {
		return errHoldLost
	}
	s.grants.Delete(key)

	switch seg := s.State.Segment(key); {
	case !seg.Live():
		return errHoldLost
	case rate <= seg.Rate || seg.State != api.SegmentHeld:
		if action == peerpb.Step_COMMIT {
			return s.Commit(ctx, key)
		}
		return s.forward(ctx, seg, action, seg.Rate)
	case seg.Claim.Flow == "" || unused && (rate < granted.least || rate > granted.most):
		err = peer.ErrDenied.Saying("the source has not asked for that rate on the path")
	case !unused:
		err = errHoldLost
	default:
		err = s.raise(ctx, seg, action, rate, granted)
	}
	if err != nil {
		if s.grants.Store(key, grant{refused: true}); !s.State.Segment(key).Live() {
			s.grants.Delete(key)
		}
	}
	return err
}

// raise passes the rate on even if it fails here, and prefers the failure that
// comes back. Otherwise the refusal's time or kind, or who was charged, would say
// how far the rate fits.
func (s *Signaller) raise(ctx context.Context, seg *state.Segment, action peerpb.Step_Action, rate topo.Mbps, granted grant) error {
	here := s.reserve(seg.Key, rate, granted)
	if here != nil {
		action = peerpb.Step_RESERVE // the source could find that the destination has committed
	}
	if err := cmp.Or(s.forward(ctx, seg, action, rate), here); err != nil || action == peerpb.Step_RESERVE {
		return err
	}
	return s.commitHere(ctx, seg.Key)
}

// Reserve takes bandwidth for a held path that starts here, as far as its egress.
func (s *Signaller) Reserve(ctx context.Context, key state.Key, rate topo.Mbps) error {
	if err := s.ReserveHere(key, rate); err != nil {
		return err
	}
	if seg := s.State.Segment(key); seg != nil {
		return s.forward(ctx, seg, peerpb.Step_RESERVE, seg.Rate)
	}
	return errHoldLost
}

// ReserveHere leaves the domains downstream to reserve when they commit, which
// the first release does not do.
func (s *Signaller) ReserveHere(key state.Key, rate topo.Mbps) error {
	granted, _ := s.grants.Load(key)
	return s.reserve(key, rate, granted)
}

// reserve has a spent budget read as a lack of room, which names nobody.
func (s *Signaller) reserve(key state.Key, rate topo.Mbps, granted grant) error {
	if isAttempt := granted.pay != nil; isAttempt && (!granted.pay() || s.hasFullerTwin(s.State.Segment(key), rate)) {
		return peer.ErrNoRoom
	}
	err := s.Log.Apply(state.Command{SetRate: &state.SetRate{Key: key, Rate: rate}})
	switch {
	case errors.Is(err, state.ErrNoRoom):
		return peer.ErrNoRoom
	case errors.Is(err, state.ErrNoSegment):
		return errHoldLost
	}
	return err
}

// hasFullerTwin reports whether a parallel link of the same cost would take the
// rate with less to spare. A search picks that one, and so keeps wide links for wide flows.
func (s *Signaller) hasFullerTwin(seg *state.Segment, rate topo.Mbps) bool {
	if seg == nil {
		return false
	}
	now := s.network.Now()
	farEnd := func(arc topo.Arc) topo.Endpoint {
		if interlink, ok := s.Federation.Interlink(arc.Interlink); ok {
			_, far, _ := interlink.Leaving(s.Domain)
			return far
		}
		return topo.Endpoint{Switch: arc.To.Switch}
	}
	room := func(arc topo.Arc) topo.Mbps { return s.State.RoomOn(seg.Claim, state.LaneOf(arc)) }
	for _, hop := range seg.Hops {
		own, ok := now.Graph.Arc(topo.Port{Switch: hop.Switch, Number: hop.Out})
		if ok && slices.ContainsFunc(now.Graph.Arcs(), func(arc topo.Arc) bool {
			return arc.From.Switch == hop.Switch && arc.Cost == own.Cost && farEnd(arc) == farEnd(own) && now.Usable(arc) && rate <= room(arc) && room(arc) < room(own)
		}) {
			return true
		}
	}
	return false
}
