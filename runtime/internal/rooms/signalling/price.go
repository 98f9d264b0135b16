package signalling

// After a repair in place the source adds up the path's cost again. It gives
// the destination a random mask, and each domain adds its own segment's cost on
// the way upstream. So the source learns the total, and not who changed.

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// Price is what a path that starts here costs now.
func (s *Signaller) Price(ctx context.Context, path, destination string) (topo.Cost, error) {
	result, mask := make(chan uint64, 1), randomUint64()
	s.tallies.Store(path, result)
	defer s.tallies.Delete(path)
	ctx, cancel := s.WithinHold(ctx)
	defer cancel()
	if _, err := s.mesh.To(destination).Reprice(ctx, &peerpb.Tally{Crossing: &peerpb.Crossing{Path: path}, Sum: mask}); err != nil {
		return 0, err
	}
	select {
	case sum := <-result:
		if total := sum - mask; total > 0 && total < uint64(s.Federation.Limit()) {
			return topo.Cost(total), nil
		}
	default:
	}
	return 0, peer.ErrRefused.Saying("the path has no cost within the limit")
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
	sum := tally.GetSum() + uint64(seg.Cost)
	if !seg.IsRoot() {
		return s.mesh.To(s.mesh.Neighbor(seg.Entry)).Reprice(ctx, &peerpb.Tally{Crossing: &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry}, Sum: sum})
	}
	result, _ := s.tallies.Load(seg.Path)
	select {
	case result <- sum:
	default: // nobody asked
	}
	return &peerpb.Empty{}, nil
}
