package signalling

// Whether a rate fits is a question about the free bandwidth on a path. So a rate rises
// once for each hold, as far as the source has said, and is paid for. The answer
// is that of the whole path: a refusal leaves nothing that shows who refused.

import (
	"cmp"
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

var errUnasked = peer.ErrDenied.Saying("the source has not asked for that rate on the path")

// takeUp is a RESERVE or COMMIT of the domain upstream. Either uses up the grant.
func (s *Signaller) takeUp(ctx context.Context, key state.Key, action peerpb.Step_Action, rate topo.Mbps) error {
	unlock, err := s.admission.lock(ctx, key)
	if err != nil {
		return err
	}
	defer unlock()
	granted, unused := s.admission.grants.Load(key)
	if granted.refused {
		return errHoldLost
	}
	s.admission.grants.Delete(key)

	switch seg := s.State.Segment(key); {
	case !seg.Live():
		return errHoldLost
	case seg.Claim.Timed() && unused && rate < granted.least: // a commit without it would ask about maintenance for free
		err = errUnasked
	case rate <= seg.Rate || seg.State != api.SegmentHeld:
		if action == peerpb.Step_COMMIT {
			return s.Commit(ctx, key)
		}
		return s.forward(ctx, seg, action, seg.Rate)
	case seg.Claim.Flow == "" || unused && (rate < granted.least || rate > granted.most):
		err = errUnasked
	case !unused:
		err = errHoldLost
	default:
		err = s.raise(ctx, seg, action, rate, granted)
	}
	if err != nil {
		if s.admission.grants.Store(key, grant{refused: true}); !s.State.Segment(key).Live() {
			s.admission.grants.Delete(key)
		}
	}
	return err
}

// raise passes the rate on even if it fails here, and prefers the failure that
// comes back. Otherwise the refusal's time or kind, or who was charged, would say
// how far the rate fits.
func (s *Signaller) raise(ctx context.Context, seg *state.Segment, action peerpb.Step_Action, rate topo.Mbps, granted grant) error {
	here := s.admission.reserve(seg.Key, rate, granted)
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
	granted, _ := s.admission.grants.Load(key)
	return s.admission.reserve(key, rate, granted)
}
