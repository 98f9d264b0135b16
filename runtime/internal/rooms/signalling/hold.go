package signalling

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/secret"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// HoldRequest is this domain's part of a computed path: a way in, a way out, and a
// route between them.
type HoldRequest struct {
	// Result names the computation to the domain upstream.
	Result string
	Claim  state.Claim
	Class  string
	// Route was found on Network, which may be an old one.
	Route   topo.Route
	Network *topology.Snapshot
	// Protects lists the paths that this one is a backup of.
	Protects []string
	// Exit and NextLabel are set where the path goes on, and Src and Dst where it ends.
	Exit      string
	NextLabel uint32
	Src, Dst  netip.Prefix
	// Demand is what the source will reserve, as far as that has been passed on.
	Demand *peerpb.Demand
	// Charge takes one question from the source's budget, if there is one left.
	// It is nil for a result that is held only once.
	Charge func() bool
	// Commit means that the path is programmed downstream, and is to be here too.
	Commit bool
	// Measure means that the source will add up the path's delay.
	Measure bool
	// Signature is the source's, for the domains upstream.
	Signature []byte
}

// Origin is what only the source knows of a path.
type Origin struct {
	// Owner is the name under which the path is stored.
	Owner string
	Src   netip.Prefix
	// Payer is the domain that asked for a return flow.
	Payer string
	// Supposed stands in for the network, for a path that is only to be measured. A commit would check the real one.
	Supposed *topology.Snapshot
}

// Expect lets a path start here, until done is called.
func (s *Signaller) Expect(path string, origin Origin) (done func()) {
	s.opening.Store(path, origin)
	return func() { s.opening.Delete(path) }
}

// Hold stores a request as a segment, which it returns, and has the path held from
// the source up to it.
func (s *Signaller) Hold(ctx context.Context, path string, req HoldRequest) (*state.Segment, error) {
	seg := &state.Segment{
		Key: state.Key{Path: path, Entry: req.Route.Entry}, Claim: req.Claim, Class: req.Class,
		Exit: req.Exit, NextLabel: req.NextLabel, Src: req.Src, Dst: req.Dst, Protects: req.Protects,
		Measured: req.Measure && s.Log.MayWrite(state.Format3),
	}
	origin, expected := s.opening.Load(path)
	if seg.IsRoot() {
		if !expected {
			return nil, peer.ErrStale // like any other, or a made-up path would show that it got this far
		}
		seg.Flow, seg.Src = origin.Owner, origin.Src
	}
	// Under an id that a backup protects, the store would say whether any path shares a link with that backup.
	if s.State.Partners(&state.Segment{Key: seg.Key, Claim: seg.Claim}) != nil ||
		!req.Network.Lay(seg, req.Route) || !s.repairer.refit(cmp.Or(origin.Supposed, s.network.Now()), seg) || !s.admission.chargeNewCost(seg, req) {
		return nil, peer.ErrStale
	}
	// An attempt gets its flow and interval only now, so that no way was chosen by what is free or planned before it has paid.
	if flow := req.Demand.GetFlow(); flow != "" {
		seg.Claim.Flow, seg.Claim.Attempt = flow, req.Demand.GetAttempt()
		seg.Claim.Payer, seg.Claim.Interval = req.Demand.GetPayer(), peer.IntervalOf(req.Demand.GetDuring())
	}
	if expected && seg.Claim.Source == s.Domain {
		seg.Claim.Payer = origin.Payer // which the others are not told of every path
	}
	// Only the source can have bandwidth taken in its name, so that needs a second pass.
	req.Commit = req.Commit && seg.Claim.Flow == ""
	if err := s.admission.admit(ctx, seg, req); err != nil {
		return nil, err
	}
	if req.Commit {
		return seg, s.passCommitted(ctx, seg, req)
	}
	if err := s.extend(ctx, seg, req); err != nil {
		// The caller hears the error, or lets its own hold expire.
		return nil, errors.Join(err, s.Log.Apply(state.Command{Release: &state.Release{Key: seg.Key, IfHeld: true, Known: true}}))
	}
	return seg, nil
}

// extend passes a path to the domain upstream, if there is one.
func (s *Signaller) extend(ctx context.Context, seg *state.Segment, req HoldRequest) error {
	if seg.IsRoot() {
		return nil
	}
	ctx, cancel := s.WithinHold(ctx)
	defer cancel()
	_, err := s.mesh.To(s.mesh.Neighbor(seg.Entry)).Extend(ctx, &peerpb.Extension{
		Crossing: &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry},
		Source:   req.Claim.Source, Tree: req.Result, Label: seg.Label, Demand: req.Demand, Commit: req.Commit, Measure: req.Measure, Signature: req.Signature,
	})
	return err
}

func randomLabel() uint32 { return p4.MinLabel + uint32(secret.Uint64()%(p4.MaxLabel-p4.MinLabel+1)) }

// KeepHeld renews a hold while further paths are computed. If that fails, the
// Commit finds out.
func (s *Signaller) KeepHeld(ctx context.Context, key state.Key) {
	for clock.Sleep(ctx, s.Timers.Hold/4) {
		if err := s.renew(ctx, key); err != nil {
			s.Logger.Debug("a hold was not renewed", "path", key.Path, "error", err)
		}
	}
}

func (s *Signaller) renew(ctx context.Context, key state.Key) error {
	seg := s.State.Segment(key)
	if !seg.Live() {
		return errHoldLost
	}
	if seg.State == api.SegmentHeld && seg.Fault != state.Forbidden {
		s.setDeadline(key)
	}
	return s.forward(ctx, seg, peerpb.Step_RENEW, 0)
}

// mayExpire is true of a hold, and of a path that policy now forbids: its
// source gets the time of a hold to move it, and then it goes regardless.
func mayExpire(seg *state.Segment) bool {
	return seg.State == api.SegmentHeld || seg.State == api.SegmentCommitted && seg.Fault == state.Forbidden && !seg.IsRoot()
}

// setDeadline gives a segment the life of a hold, from now.
func (s *Signaller) setDeadline(key state.Key) {
	s.deadlines.Store(key, time.Now().Add(s.Timers.Hold))
	s.expiries.Later(key, s.Timers.Hold)
}

func (s *Signaller) expire(_ context.Context, key state.Key) error {
	deadline, ok := s.deadlines.Load(key)
	if !ok {
		return nil
	}
	if left := time.Until(deadline); left > 0 { // it has been renewed
		s.expiries.Later(key, left)
		return nil
	}
	seg := s.State.Segment(key)
	if seg == nil || !mayExpire(seg) {
		s.deadlines.Delete(key)
		return nil
	}
	s.Logger.Info("a segment has expired", "path", key.Path, "source", seg.Claim.Source, "state", seg.State)
	defer s.expiries.Later(key, s.Timers.Hold) // a commit may overtake the release, and leave a forbidden segment
	return s.Log.Apply(state.Command{Release: &state.Release{Key: key, IfHeld: seg.State == api.SegmentHeld}})
}
