// Package pce is the domain's path computation element. It gets paths from the
// federation for this domain's flows, and takes part in computing those of
// others.
//
// A protocol leaves each member with its own part of a result, under a random
// id. The source then asks the destination to open the path. Each domain in
// turn reads its segment off its part, and hands that to signalling.
package pce

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"slices"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/trees"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

// How much a leader asks of the other domains at a time.
const (
	ownSetups = 64
	// Looking for cheaper paths leaves room for repairs.
	ownQuotes = 2
	// Each flow with a bound holds up to two paths while it searches, and a hasty one only one.
	ownSearches = ownSetups / 2
)

type (
	// Request is one try at finding paths for a flow.
	Request = member.Request
	// Supposition is what a forecast's requests are answered on.
	Supposition = member.Supposition
	// Config is what only path computation needs.
	Config = member.Config
)

// Element is one domain's part in path computation.
type Element struct {
	*member.Member
	member.Upkeep
	protocol  member.Protocol
	signaller *signalling.Signaller

	openings concurrent.Map[string, opening] // by path
	sources  map[string]*source
	tight    *lru.Cache[bound, struct{}]
	// hasty counts the hasty searches, with those that wait for a place.
	hasty atomic.Int64

	setups, searches, hastySearches, quotes, allocations *concurrent.Limiter
}

// New starts precomputing, until Close.
func New(setting *leadership.Setting, cfg Config, mesh *peer.Mesh, network member.Network, signaller *signalling.Signaller) (_ *Element, err error) {
	e := &Element{
		Member: member.New(setting, cfg, mesh, network), signaller: signaller, sources: map[string]*source{},
		setups: concurrent.NewLimiter(ownSetups), quotes: concurrent.NewLimiter(ownQuotes), allocations: concurrent.NewLimiter(1),
		searches: concurrent.NewLimiter(ownSearches), hastySearches: concurrent.NewLimiter(ownSetups), tight: member.NewLRU[bound, struct{}](maxTight),
	}
	for _, name := range setting.Federation.Names() {
		e.sources[name] = new(source)
	}
	if setting.Federation.Protocol == topo.Sealed {
		e.quotes = concurrent.NewLimiter(ownSetups) // reviews share computations, and repairs have their own
		e.protocol, err = sealed.New(e.Member)
	} else {
		e.protocol, err = trees.New(e.Member)
	}
	e.Upkeep = e.protocol
	return e, err
}

// Compute implements peer.Handler.
func (e *Element) Compute(ctx context.Context, c *peerpb.Computation) (*peerpb.Epoch, error) {
	during := member.Over(c).GetDuring()
	if err := cmp.Or(peer.CheckIDs(c.GetId()), checkDisjoint(c.GetDisjoint()), peer.CheckIntervals(during)); err != nil {
		return nil, err
	}
	if key := c.GetHoldKey(); len(key) > 0 && len(key) != ed25519.PublicKeySize {
		return nil, peer.ErrInvalid.Saying("the key is malformed")
	}
	if during != nil && !e.Log.MayWrite(state.Format3) {
		return nil, errNoBookings
	}
	source, now := peer.Caller(ctx), e.Now()
	if e.RefuseOldPeers && slices.ContainsFunc(e.Mesh.Peers(), func(p peer.Status) bool { return p.Domain == source && p.Epoch != peer.Epoch{} && !p.Binds }) {
		return nil, peer.ErrRefused.Saying("domain %q refuses sources on an earlier release", e.Domain)
	}
	if err := e.CheckPayer(source, c); err != nil {
		return nil, err
	}
	e.HoldKeys.Store(source, c.GetHoldKey())
	own, err := e.protocol.Join(now, source, c)
	if err != nil {
		return nil, err
	}
	if !e.sources[source].computations.add(c.GetId()) {
		return nil, peer.ErrInvalid.Saying("the computation has been run already")
	}
	return now.Epoch.Message(), e.TakePart(ctx, source, c, own)
}

var errNoBookings = peer.ErrRefused.Saying("a domain has a replica on a release that has no bookings")

func checkDisjoint(d *peerpb.Disjoint) error {
	if len(d.GetPaths()) > maxPaths {
		return peer.ErrInvalid.Saying("a backup protects at most %d paths", maxPaths)
	}
	return peer.CheckIDs(d.GetPaths()...)
}
