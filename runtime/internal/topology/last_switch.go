package topology

// An epoch says that some prefix has come closer to a gateway, and not which. So
// the source asks about each path that ends there. That spares the computations,
// which would also show every member where the source's flows end.

import (
	"context"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
)

// Unbeaten reports whether nothing has become cheaper for a path of this domain
// since a membership. Where Since is in doubt only of the last switch, it asks
// the destination.
func (t *Tracker) Unbeaten(ctx context.Context, path string, then peer.Membership, q Query) bool {
	now, members := t.Now(), t.Mesh.Membership(q.Destination)
	if now.Since(then, members, q) != peer.MaybeCheaper {
		return true
	}
	if q.Destination == t.Domain || now.Since(then, members, Query{Class: q.Class, Ingress: q.Ingress}) == peer.MaybeCheaper {
		return false
	}
	ctx, cancel := t.WithinHold(ctx)
	defer cancel()
	answer, err := t.Mesh.To(q.Destination).CompareEnd(ctx, &peerpb.PathSince{Path: path, Epoch: then[q.Destination].Message()})
	if err != nil {
		return false
	}
	t.Mesh.Learn(q.Destination, answer.GetEpoch())
	return answer.GetNoCloser()
}

// CompareEnd implements peer.Handler. It is not charged, since the source has paid
// for the path, and asking again tells it nothing new until our network changes.
func (t *Tracker) CompareEnd(ctx context.Context, question *peerpb.PathSince) (*peerpb.EndComparison, error) {
	segments := t.State.SegmentsOf(question.GetPath())
	i := slices.IndexFunc(segments, func(s *state.Segment) bool {
		return s.Live() && s.Exit == "" && s.Claim.Source == peer.Caller(ctx)
	})
	if i < 0 {
		return nil, peer.ErrStale.Saying("no such path of the caller ends here")
	}
	now, last := t.Now(), segments[i].Hops[len(segments[i].Hops)-1].Switch
	answer := &peerpb.EndComparison{Epoch: now.Epoch.Message()}
	if then := now.at(question.GetEpoch().GetLeader(), question.GetEpoch().GetChange()); then != nil {
		was, _ := then.HostPort(segments[i].Dst)
		is, _ := now.HostPort(segments[i].Dst)
		answer.NoCloser = was.Switch == last && is.Switch == last && then.InService(last) &&
			now.trendAt(end{then, segments[i].Group(), last, fromGateways}) != peer.MaybeCheaper
	}
	return answer, nil
}
