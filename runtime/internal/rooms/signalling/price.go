package signalling

// After a repair in place the source adds up the path's cost again. It gives
// the destination a random mask, and each domain adds its own segment's cost on
// the way upstream. So the source learns the total, and not who changed. The
// delay of a measured path is added up beside it.

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// Price is what a path that starts here costs now, and if it is measured its delay.
func (s *Signaller) Price(ctx context.Context, path, destination string, measured bool) (topo.Cost, topo.Delay, error) {
	result, masks := make(chan *peerpb.Tally, 1), &peerpb.Tally{Crossing: &peerpb.Crossing{Path: path}, Sum: randomUint64()}
	if measured {
		masks.Delays = new(randomUint64())
	}
	s.tallies.Store(path, result)
	defer s.tallies.Delete(path)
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
	sums := &peerpb.Tally{Crossing: &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry}, Sum: tally.GetSum() + uint64(seg.Cost)}
	if seg.Measured && tally.Delays != nil {
		sums.Delays = new(tally.GetDelays() + uint64(seg.Delay))
	}
	if !seg.IsRoot() {
		return s.mesh.To(s.mesh.Neighbor(seg.Entry)).Reprice(ctx, sums)
	}
	result, _ := s.tallies.Load(seg.Path)
	select {
	case result <- sums:
	default: // nobody asked
	}
	return &peerpb.Empty{}, nil
}
