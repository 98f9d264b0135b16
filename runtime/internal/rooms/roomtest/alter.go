package roomtest

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms"
)

// Alter has a domain cheat, or play an earlier release. Each call of that type
// goes through change first, which may rewrite it or refuse it. The last one set applies.
func Alter[Call proto.Message](d *Domain, change func(context.Context, Call) error) {
	var none Call
	d.alterations.Store(proto.MessageName(none), func(ctx context.Context, m proto.Message) error { return change(ctx, m.(Call)) })
}

type alteration func(context.Context, proto.Message) error

// handler is a domain's rooms behind its alterations. It refuses the calls that need real switches.
type handler struct {
	*rooms.Handler
	domain *Domain
}

func altered[Call proto.Message, Reply any](ctx context.Context, d *Domain, call Call, handle func(context.Context, Call) (*Reply, error)) (*Reply, error) {
	if change, set := d.alterations.Load(proto.MessageName(call)); set {
		if err := change(ctx, call); err != nil {
			return nil, err
		}
	}
	return handle(ctx, call)
}

func (h handler) Compute(ctx context.Context, c *peerpb.Computation) (*peerpb.Epoch, error) {
	return altered(ctx, h.domain, c, func(ctx context.Context, c *peerpb.Computation) (*peerpb.Epoch, error) {
		h.domain.LastComputation.Store(c)
		if before := h.domain.BeforeCompute.Load(); before != nil {
			(*before)()
		}
		return h.Handler.Compute(ctx, c)
	})
}

func (h handler) Open(ctx context.Context, o *peerpb.Opening) (*peerpb.Price, error) {
	return altered(ctx, h.domain, o, h.Handler.Open)
}

func (h handler) Extend(ctx context.Context, x *peerpb.Extension) (*peerpb.Empty, error) {
	return altered(ctx, h.domain, x, h.Handler.Extend)
}

func (h handler) ShareSites(ctx context.Context, n *peerpb.SiteNews) (*peerpb.SiteReceipt, error) {
	return altered(ctx, h.domain, n, h.Handler.ShareSites)
}

func (h handler) Advance(ctx context.Context, s *peerpb.Step) (*peerpb.Empty, error) {
	return altered(ctx, h.domain, s, h.Handler.Advance)
}

func (h handler) Reprice(ctx context.Context, call *peerpb.Tally) (*peerpb.Empty, error) {
	return altered(ctx, h.domain, call, h.Handler.Reprice)
}

func (handler) RelayError(context.Context, *peerpb.PacketError) (*peerpb.Empty, error) {
	return nil, peer.ErrRefused
}

func (handler) AwaitTest(context.Context, *peerpb.Test) (*peerpb.TestOutcome, error) {
	return nil, peer.ErrRefused
}
