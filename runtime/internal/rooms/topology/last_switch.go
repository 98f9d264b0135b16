package topology

// An epoch says that some prefix has come closer to a gateway, and not which. So
// the source asks about each path that ends there. That spares the computations,
// which would also show every member where the source's flows end.

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Unbeaten reports whether nothing has become cheaper for a path of this domain
// since a membership. Where Since is in doubt only of the last switch, it asks
// the destination.
func (t *Tracker) Unbeaten(ctx context.Context, path string, then peer.Membership, q Query) bool {
	now, members := t.Now(), t.mesh.Membership(q.Destination)
	if now.Since(then, members, q) != peer.MaybeCheaper {
		return true
	}
	if q.Destination == t.Domain || now.Since(then, members, Query{Class: q.Class, Ingress: q.Ingress}) == peer.MaybeCheaper {
		return false
	}
	ctx, cancel := t.WithinHold(ctx)
	defer cancel()
	answer, err := t.mesh.To(q.Destination).CompareEnd(ctx, &peerpb.PathSince{Path: path, Epoch: then[q.Destination].Message()})
	if err != nil {
		return false
	}
	t.mesh.Learn(q.Destination, answer.GetEpoch())
	return answer.GetNoCloser()
}

// NoCloser reports whether the last switch of a path's last segment is known to be
// no closer to any gateway than at one of this domain's earlier epochs.
func (n *Snapshot) NoCloser(s *state.Segment, since *peerpb.Epoch) bool {
	then, last := n.at(since.GetLeader(), since.GetChange()), s.Hops[len(s.Hops)-1].Switch
	if then == nil {
		return false
	}
	was, _ := then.HostPort(s.Dst)
	is, _ := n.HostPort(s.Dst)
	return was.Switch == last && is.Switch == last && then.InService(last) &&
		n.trendAt(end{then, s.Group(), last, fromGateways}) != peer.MaybeCheaper
}
