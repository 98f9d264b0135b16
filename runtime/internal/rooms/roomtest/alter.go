package roomtest

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// Alter has a domain cheat, or play an earlier release. Each call of that type
// goes through change first, which may rewrite it or refuse it. The last one set applies.
func Alter[Call proto.Message](d *Domain, change func(context.Context, Call) error) {
	var none Call
	d.alterations.Store(proto.MessageName(none), func(ctx context.Context, m proto.Message) error { return change(ctx, m.(Call)) })
}

type alteration func(context.Context, proto.Message) error

// alterable is a domain's handler behind its alterations.
type alterable struct {
	peer.Handler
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

func (a alterable) Compute(ctx context.Context, c *peerpb.Computation) (*peerpb.Epoch, error) {
	return altered(ctx, a.domain, c, a.Handler.Compute)
}

func (a alterable) Open(ctx context.Context, o *peerpb.Opening) (*peerpb.Price, error) {
	return altered(ctx, a.domain, o, a.Handler.Open)
}

func (a alterable) Extend(ctx context.Context, x *peerpb.Extension) (*peerpb.Empty, error) {
	return altered(ctx, a.domain, x, a.Handler.Extend)
}

func (a alterable) ShareSites(ctx context.Context, n *peerpb.SiteNews) (*peerpb.SiteReceipt, error) {
	return altered(ctx, a.domain, n, a.Handler.ShareSites)
}

func (a alterable) Advance(ctx context.Context, s *peerpb.Step) (*peerpb.Empty, error) {
	return altered(ctx, a.domain, s, a.Handler.Advance)
}

func (a alterable) Reprice(ctx context.Context, call *peerpb.Tally) (*peerpb.Empty, error) {
	return altered(ctx, a.domain, call, a.Handler.Reprice)
}
