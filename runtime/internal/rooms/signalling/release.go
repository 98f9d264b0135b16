package signalling

// A domain forgets a segment only after the next one has confirmed its release,
// so nothing is stranded downstream.

import (
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Shrink lowers a committed path's rate, from here to its egress. The same
// command would raise that of a held one.
func (s *Signaller) Shrink(ctx context.Context, key state.Key, rate topo.Mbps) error {
	unlock, err := s.admission.lock(ctx, key)
	if err != nil {
		return err
	}
	defer unlock()
	if seg := s.State.Segment(key); seg.Live() && seg.State == api.SegmentHeld {
		return peer.ErrDenied.Saying("only a committed path can shrink")
	}
	return s.giveBack(ctx, key, state.Command{SetRate: &state.SetRate{Key: key, Rate: rate}})
}

// Release frees a path, from here to its egress.
func (s *Signaller) Release(ctx context.Context, key state.Key) error {
	return s.giveBack(ctx, key, state.Command{Release: &state.Release{Key: key}})
}

// giveBack goes through the store even for an unknown segment: a deposed leader
// must not confirm the release of one that it has not heard of. It then waits
// for one try at telling the next domain, so that bandwidth is normally free
// along the whole path by the time that anyone goes on.
func (s *Signaller) giveBack(ctx context.Context, key state.Key, change state.Command) error {
	before := s.State.Segment(key)
	if err := s.Log.Apply(change); err != nil && !errors.Is(err, state.ErrNoSegment) {
		return err
	}
	if seg := s.State.Segment(key); seg != nil && seg.Unconfirmed {
		ctx, cancel := context.WithTimeout(ctx, s.Timers.Silence)
		defer cancel()
		_ = workqueue.Await(ctx, s.releases.Add(key)) // the job goes on until it is done
	}
	if before != nil && before.State == api.SegmentCommitted && before.Rate > 0 {
		s.listener.BandwidthFreed(before.Claim.Source)
	}
	return nil
}

// sendRelease tells the next domain of a release or a lower rate. One that is
// silent is told when it is met again.
func (s *Signaller) sendRelease(ctx context.Context, key state.Key) error {
	seg := s.State.Segment(key)
	if seg == nil || !seg.Unconfirmed || s.mesh.Silent(s.mesh.Neighbor(seg.Exit)) {
		return nil
	}
	action := peerpb.Step_SHRINK
	if !seg.Live() {
		action = peerpb.Step_RELEASE
	}
	// An interlink that has left the federation has nobody behind it to tell.
	if s.mesh.Neighbor(seg.Exit) != "" {
		if err := s.forward(ctx, seg, action, seg.Rate); err != nil {
			return err
		}
	}
	return s.Log.Apply(state.Command{Confirm: &state.Confirm{Key: key, Released: !seg.Live(), Rate: seg.Rate}})
}
