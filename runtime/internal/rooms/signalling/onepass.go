package signalling

// In one pass, each domain commits and programs its segment before it passes the
// path upstream. A domain that does not, such as a released one, ends that, and
// the source then commits the rest. A failure upstream comes back as the answer
// to each call, so nothing stays behind that the source has not taken.

import (
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// passCommitted commits and programs a segment that is passing, and has the domain upstream take it.
func (s *Signaller) passCommitted(ctx context.Context, seg *state.Segment, req HoldRequest) error {
	defer s.admission.passing.Delete(seg.Key)
	release := state.Command{Release: &state.Release{Key: seg.Key, Known: true}}
	if err := s.commitHere(ctx, seg.Key); err != nil {
		return errors.Join(err, s.Log.Apply(release))
	}
	if seg.IsRoot() && !s.opening.Has(seg.Path) { // the source gave up meanwhile
		return errors.Join(peer.ErrStale, s.Log.Apply(release))
	}
	if err := s.extend(ctx, seg, req); err != nil {
		if errors.Is(err, peer.ErrUnavailable) {
			defer s.withdrawals.Add(seg.Key)
		}
		return errors.Join(err, s.Log.Apply(release))
	}
	s.admission.passing.Delete(seg.Key)
	if now := s.State.Segment(seg.Key); now.Live() && !now.IsRoot() && (now.Fault != state.Sound || now.Repriced > 0) {
		s.reports.Add(seg.Key) // it was put off until now
	}
	return nil
}

// withdraw tells the domain upstream that a path is gone which it may have taken,
// if only its answer was lost. One that is silent finds out by its next audit.
func (s *Signaller) withdraw(ctx context.Context, key state.Key) error {
	if s.mesh.Silent(s.mesh.Neighbor(key.Entry)) || s.State.Segment(key) != nil {
		return nil
	}
	return s.report(ctx, key, &peerpb.Trouble{Broken: true})
}
