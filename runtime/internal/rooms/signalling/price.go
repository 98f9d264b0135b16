package signalling

// After a repair in place the source adds up the path's cost again. It gives
// the destination a random mask, and each domain adds its own segment's cost on
// the way upstream. So the source learns the total, and not who changed. The
// delay of a measured path is added up beside it.

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/base/secret"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// tallyKey keeps a glance from taking the sum that a flow's step waits for.
type tallyKey struct {
	path   string
	glance bool
}

// Price is what a path that starts here costs now, and if it is measured its delay.
func (s *Signaller) Price(ctx context.Context, path, destination string, measured bool) (topo.Cost, topo.Delay, error) {
	return s.tally(ctx, tallyKey{path: path}, destination, measured)
}

// Glance is the present delay of any path that starts here. No domain reports a change of it.
func (s *Signaller) Glance(ctx context.Context, path, destination string) (topo.Delay, error) {
	unlock, err := s.glances.Lock(ctx, path)
	if err != nil {
		return 0, err
	}
	defer unlock()
	_, delay, err := s.tally(ctx, tallyKey{path, true}, destination, true)
	if delay > topo.MaxDelay { // no client could read it
		return 0, peer.ErrRefused.Saying("the path has no delay within the limit")
	}
	return delay, err
}

func (s *Signaller) tally(ctx context.Context, key tallyKey, destination string, measured bool) (topo.Cost, topo.Delay, error) {
	result, masks := make(chan *peerpb.Tally, 1), &peerpb.Tally{Crossing: &peerpb.Crossing{Path: key.path}, Sum: secret.Uint64(), Glance: key.glance}
	if measured {
		masks.Delays = new(secret.Uint64())
	}
	s.tallies.Store(key, func(sums *peerpb.Tally) {
		// A sum under another mask is far beyond the limit. An earlier release passes a glance's on as a price's.
		// One that is near it on either side counts, or a domain could search for the total by trying sums in turn.
		if limit := uint64(s.Federation.Limit()); sums.GetSum()-masks.GetSum()+limit < 3*limit {
			select {
			case result <- sums:
			default: // the first counts
			}
		}
	})
	defer s.tallies.Delete(key)
	ctx, cancel := s.WithinHold(ctx)
	defer cancel()
	if _, err := s.mesh.To(destination).Reprice(ctx, masks); err != nil {
		return 0, 0, err
	}
	select {
	case sums := <-result:
		cost, delay := topo.Cost(sums.GetSum()-masks.GetSum()), topo.Delay(sums.GetDelays()-masks.GetDelays())
		switch {
		case cost >= s.Federation.Limit():
		case measured && sums.Delays == nil:
			return 0, 0, peer.ErrRefused.Saying("a domain on the path has not given its delay")
		case measured:
			return cost, delay, nil
		case cost > 0:
			return cost, 0, nil
		}
	default:
	}
	return 0, 0, peer.ErrRefused.Saying("the path has no cost within the limit")
}

// Reprice implements peer.Handler.
func (s *Signaller) Reprice(ctx context.Context, tally *peerpb.Tally) (*peerpb.Empty, error) {
	crossing := tally.GetCrossing()
	seg := leaving(s.State, crossing)
	if crossing.GetInterlink() != "" {
		if err := s.mesh.CheckCrossing(ctx, crossing); err != nil {
			return nil, err
		}
	} else if seg != nil && seg.Claim.Source != peer.Caller(ctx) {
		seg = nil
	}
	if !seg.Live() {
		return nil, peer.ErrStale
	}
	sums := &peerpb.Tally{Crossing: &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry}, Sum: tally.GetSum() + uint64(seg.Cost), Glance: tally.GetGlance()}
	switch {
	case tally.Delays == nil:
	case tally.GetGlance():
		sums.Delays = new(tally.GetDelays() + uint64(s.repairer.network.Now().Delay(seg)))
	case seg.Measured:
		sums.Delays = new(tally.GetDelays() + uint64(seg.Delay))
	}
	if !seg.IsRoot() {
		return s.mesh.To(s.mesh.Neighbor(seg.Entry)).Reprice(ctx, sums)
	}
	if take, asked := s.tallies.Load(tallyKey{seg.Path, tally.GetGlance()}); asked {
		take(sums)
	}
	return &peerpb.Empty{}, nil
}
