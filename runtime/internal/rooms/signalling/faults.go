package signalling

// A fault is stored on the segment where it is found, and passed upstream one
// domain at a time. The source learns that a path has one, and not where.

import (
	"context"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Mark records on segments a fault that lies in another domain.
func (s *Signaller) Mark(keys []state.Key, fault state.Fault) error {
	why := state.Reason{Cause: api.BecauseRemoteChange}
	if fault >= state.Broken {
		why.Cause = api.BecauseRemoteFailure
	}
	return mark(s.Log, keys, fault, why)
}

func mark(log state.Log, keys []state.Key, fault state.Fault, why state.Reason) error {
	for chunk := range slices.Chunk(keys, state.KeysPerCommand) {
		if err := log.Apply(state.Command{Mark: &state.Mark{Keys: chunk, Fault: fault}, Why: why}); err != nil {
			return err
		}
	}
	return nil
}

// reportUpstream does not say whether a broken path fell to a link or a policy.
// A domain that is silent is told when it is met again.
func (s *Signaller) reportUpstream(ctx context.Context, key state.Key) error {
	seg, upstream := s.State.Segment(key), s.mesh.Neighbor(key.Entry)
	// Until the commit, the domain upstream may have no record to note a new cost on.
	repriced := seg.Live() && seg.Repriced > 0 && seg.State == api.SegmentCommitted
	if !seg.Live() || seg.Fault == state.Sound && !repriced || s.mesh.Silent(upstream) || s.admission.passing.Has(key) {
		return nil
	}
	if upstream == "" { // the interlink has left the federation
		return s.Release(ctx, key)
	}
	if seg.Fault != state.Sound {
		err := s.report(ctx, key, &peerpb.Trouble{Broken: seg.Fault >= state.Broken})
		// A stale path may have nowhere to move to, so its cost still matters.
		if err != nil || seg.Fault >= state.Broken || !repriced {
			return err
		}
	}
	if err := s.report(ctx, key, &peerpb.Trouble{Repriced: true}); err != nil {
		return err
	}
	return s.Log.Apply(state.Command{Reprice: &state.Reprice{Key: key, Seen: seg.Repriced}})
}

func (s *Signaller) report(ctx context.Context, key state.Key, trouble *peerpb.Trouble) error {
	ctx, cancel := s.WithinHold(ctx)
	defer cancel()
	trouble.Crossing = &peerpb.Crossing{Path: key.Path, Interlink: key.Entry}
	_, err := s.mesh.To(s.mesh.Neighbor(key.Entry)).Report(ctx, trouble)
	return err
}

// Report implements peer.Handler.
func (s *Signaller) Report(ctx context.Context, trouble *peerpb.Trouble) (*peerpb.Empty, error) {
	if err := s.mesh.CheckCrossing(ctx, trouble.GetCrossing()); err != nil {
		return nil, err
	}
	seg := leaving(s.State, trouble.GetCrossing())
	if seg == nil {
		return &peerpb.Empty{}, s.Log.Verify(ctx)
	}
	if trouble.GetRepriced() && s.Log.MayWrite(state.Format2) {
		return &peerpb.Empty{}, s.Log.Apply(state.Command{Mark: &state.Mark{Keys: []state.Key{seg.Key}, Repriced: true}})
	}
	fault := state.Stale
	if trouble.GetBroken() {
		fault = state.Broken
	}
	// A cut interlink is found at both ends, and the far one may report it before our own check has run.
	if now := s.network.Now(); now.Obstacle(seg) == fault {
		return &peerpb.Empty{}, mark(s.Log, []state.Key{seg.Key}, fault, now.Why(seg, fault))
	}
	return &peerpb.Empty{}, s.Mark([]state.Key{seg.Key}, fault)
}

// leaving finds the segment that sends a path over an interlink, or nil.
func leaving(records *state.Machine, c *peerpb.Crossing) *state.Segment {
	for _, seg := range records.SegmentsOf(c.GetPath()) {
		if seg.Exit == c.GetInterlink() {
			return seg
		}
	}
	return nil
}
