package pce

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// CompareEnd implements peer.Handler.
func (e *Element) CompareEnd(ctx context.Context, question *peerpb.PathSince) (*peerpb.EndComparison, error) {
	for _, s := range e.State.SegmentsOf(question.GetPath()) {
		if !s.Live() || s.Exit != "" || s.Claim.Source != peer.Caller(ctx) {
			continue
		}
		if err := e.Charge(ctx, s.Claim.Source); err != nil {
			return nil, err
		}
		now := e.Now()
		return &peerpb.EndComparison{NoCloser: now.NoCloser(s, question.GetEpoch()), Epoch: now.Epoch.Message()}, nil
	}
	return nil, peer.ErrStale.Saying("no such path of the caller ends here")
}
