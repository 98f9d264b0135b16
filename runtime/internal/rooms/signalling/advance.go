package signalling

import (
	"context"
	"errors"
	"fmt"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

var errHoldLost = peer.ErrStale.Saying("a hold on the path has expired")

// Advance implements peer.Handler.
func (s *Signaller) Advance(ctx context.Context, step *peerpb.Step) (*peerpb.Empty, error) {
	if err := s.mesh.CheckCrossing(ctx, step.GetCrossing()); err != nil {
		return nil, err
	}
	key := state.Key{Path: step.GetCrossing().GetPath(), Entry: step.GetCrossing().GetInterlink()}
	rate := topo.Mbps(step.GetMbps())
	if rate > topo.MaxDemand {
		return nil, peer.ErrInvalid.Saying("a rate may be at most %d Mbit/s", uint64(topo.MaxDemand))
	}
	var err error
	switch step.GetAction() {
	case peerpb.Step_RENEW:
		err = s.renew(ctx, key)
	case peerpb.Step_RESERVE, peerpb.Step_COMMIT:
		err = s.takeUp(ctx, key, step.GetAction(), rate)
	case peerpb.Step_SHRINK:
		err = s.Shrink(ctx, key, rate)
	case peerpb.Step_RELEASE:
		err = s.Release(ctx, key)
	default:
		err = peer.ErrInvalid.Saying("the action is unknown")
	}
	return &peerpb.Empty{}, err
}

// forward passes a step to the next domain, if there is one.
func (s *Signaller) forward(ctx context.Context, seg *state.Segment, action peerpb.Step_Action, rate topo.Mbps) error {
	if seg.Exit == "" {
		return nil
	}
	ctx, cancel := s.WithinHold(ctx)
	defer cancel()
	_, err := s.mesh.To(s.mesh.Neighbor(seg.Exit)).Advance(ctx, &peerpb.Step{
		Crossing: &peerpb.Crossing{Path: seg.Path, Interlink: seg.Exit}, Action: action, Mbps: uint64(rate),
	})
	return err
}

// Commit returns when the path is programmed from here to its egress, which
// goes first. After a failure the source releases the path.
func (s *Signaller) Commit(ctx context.Context, key state.Key) error {
	seg := s.State.Segment(key)
	if !seg.Live() {
		return errHoldLost
	}
	if seg.State == api.SegmentHeld {
		if err := s.forward(ctx, seg, peerpb.Step_COMMIT, seg.Rate); err != nil {
			return err
		}
	}
	return s.commitHere(ctx, key)
}

// commitHere is for a path that is programmed downstream.
func (s *Signaller) commitHere(ctx context.Context, key state.Key) error {
	seg := s.State.Segment(key)
	switch {
	case !seg.Live():
		return errHoldLost
	case !s.sound(key):
		return peer.ErrStale
	case seg.State == api.SegmentHeld:
		if err := s.Log.Apply(state.Command{Commit: &key}); errors.Is(err, state.ErrNoSegment) {
			return errHoldLost
		} else if err != nil {
			return err
		}
	}
	if err := s.switches.AwaitSegment(ctx, seg); err != nil {
		return s.SwitchRefusal(err)
	}
	if !s.sound(key) { // a failure was stored just ahead of the commit
		return peer.ErrStale
	}
	return nil
}

// sound is true of a segment with no known fault, and of one that is gone.
func (s *Signaller) sound(key state.Key) bool {
	seg := s.State.Segment(key)
	return seg == nil || seg.Fault == state.Sound && s.network.Now().Fault(seg) == state.Sound && !s.repairer.isExposed(s.network.Now(), seg)
}

// SwitchRefusal tells a switch's refusal from its absence. The switch's name
// stays in this domain.
func (s *Signaller) SwitchRefusal(err error) error {
	if err == nil || errors.Is(err, p4.ErrDisconnected) || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	s.Logger.Warn("a switch refused a path", "error", err)
	if errors.Is(err, p4.ErrTableFull) {
		return fmt.Errorf("%w: %w", peer.ErrRefused.Saying("a switch on the path has a full table"), err)
	}
	return fmt.Errorf("%w: %w", peer.ErrRefused.Saying("a switch on the path refused an entry"), err)
}
