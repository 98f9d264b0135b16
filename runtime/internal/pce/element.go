// Package pce is the domain's path computation element. It gets paths from the
// federation for this domain's flows, and takes part in computing those of
// others.
//
// A protocol leaves each member with its own part of a result, under a random
// id. The source then asks the destination to open the path. Each domain in
// turn reads its leg off its part, and hands that to signalling.
package pce

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// How much a leader asks of the other domains at a time.
const (
	ownComputations = 4
	ownSetups       = 64
	// Looking for cheaper paths leaves room for repairs.
	ownQuotes = 2
)

// Request is one try at finding paths for a flow.
type Request struct {
	api.FlowSpec
	// ID is the flow's. Owner is the name under which its paths are stored.
	ID, Owner   string
	Ingress     string
	Destination string
	// Preferred is a domain that a partition would otherwise have left out.
	Preferred string
	// Exact refuses a result from before a provisional epoch.
	Exact bool
	// Disjoint is set for a backup.
	Disjoint *peerpb.Disjoint
	// Payer is the domain that asked for a return flow, and is charged for its computations.
	Payer string
	// HoldOnly keeps a path that may not be used from being programmed while it is held.
	HoldOnly bool
}

// protocol is a way to compute paths together.
type protocol interface {
	// find computes the cheapest path. If the claim names a flow, it uses only
	// links with room for that claim.
	find(ctx context.Context, r *Request, claim state.Claim) (answer, error)
	// bottleneck is the least room on a path that was held from an answer. Every
	// member takes part, so that the source does not learn who is on the path.
	bottleneck(ctx context.Context, a answer, path string, offer topo.Mbps) (topo.Mbps, error)
	// join is this domain's side of another's computation.
	join(now *topology.Snapshot, source string, c *peerpb.Computation) (part, error)
	// result finds this domain's part of any source's result, or fails with peer.ErrStale.
	result(source, id string) (result, error)

	// membershipChanged follows a new epoch anywhere. It must not block.
	membershipChanged()
	stats() mpc.Stats
	awaitPools(context.Context) error
	close()
}

// answer is what the source knows of a computed path.
type answer struct {
	id      string
	members []string
	// offset is the part of the cost that the destination does not know.
	offset topo.Cost
	// priced says that this is all of it.
	priced bool
	// room, unless nil, is this domain's offer to the bottleneck, which then needs
	// no held path and takes the answer's id for it.
	room func() topo.Mbps
	// forget is called when some member no longer has its part.
	forget func()
}

// result is one domain's part of a computation. Where a path starts here, from
// is its first switch.
type result interface {
	base() *basis
	toHost(from string, dst netip.Prefix) (topo.Route, bool)
	toExit(from, interlink string) (topo.Route, bool)
}

// Network is the topology.
type Network interface {
	Now() *topology.Snapshot
}

// Signaller holds the paths that are found.
type Signaller interface {
	Expect(path string, origin signalling.Origin) (done func())
	Hold(ctx context.Context, path string, leg signalling.Leg) (*state.Segment, error)
	Mark([]state.Key, state.Fault) error
	KeepHeld(context.Context, state.Key)
	Reserve(context.Context, state.Key, topo.Mbps) error
	ReserveHere(state.Key, topo.Mbps) error
}

// Config is what only path computation needs.
type Config struct {
	Keys    *keys.Set
	Options mpc.Options
	// SharedTrees lists the classes that keep a tree for each gateway.
	SharedTrees []string
	// RefuseTwoParty keeps the domain out of sealed's form for two.
	RefuseTwoParty bool
	// RefuseOldPeers keeps out the domains that do not bind paths to their results.
	RefuseOldPeers bool
	Budgets        *budget.Ledger
	// OnTree hears how long each tree took that this domain asked for, and
	// OnProgress, unless nil, how far one has come. Neither may block.
	OnTree     func(time.Duration)
	OnProgress func(done, total int)
	// OnFailedCheck, unless nil, hears of each computation that was ended by one.
	OnFailedCheck func(detail string)
}

// Element is one domain's part in path computation.
type Element struct {
	*leadership.Term
	cfg       Config
	network   Network
	signaller Signaller
	protocol  protocol

	openings concurrent.Map[string, opening] // by path
	usedIDs  map[string]*usedIDs             // by source
	// lowSince is when a domain last had only its reserve left for us.
	lowSince atomic.Pointer[time.Time]

	computations, setups, quotes, allocations *concurrent.Limiter
}

// New starts precomputing, until Close.
func New(term *leadership.Term, cfg Config, network Network, signaller Signaller) (_ *Element, err error) {
	e := &Element{
		Term: term, cfg: cfg, network: network, signaller: signaller,
		computations: concurrent.NewLimiter(min(ownComputations, term.Limits.PeerComputations)),
		setups:       concurrent.NewLimiter(ownSetups),
		quotes:       concurrent.NewLimiter(ownQuotes),
		allocations:  concurrent.NewLimiter(1),
	}
	e.usedIDs = map[string]*usedIDs{}
	for _, source := range term.Federation.Names() {
		e.usedIDs[source] = new(usedIDs)
	}
	if term.Federation.Protocol == topo.Sealed {
		// Reviews share computations, and repairs have their own.
		e.quotes = concurrent.NewLimiter(ownSetups)
		e.protocol, err = newSealedProtocol(e)
	} else {
		e.protocol, err = newTreeProtocol(e)
	}
	return e, err
}

// MembershipChanged follows a new epoch of any domain, or its coming or going.
func (e *Element) MembershipChanged() { e.protocol.membershipChanged() }

// Stats covers this leadership.
func (e *Element) Stats() mpc.Stats { return e.protocol.stats() }

// AwaitPools returns when the precomputed randomness is complete.
func (e *Element) AwaitPools(ctx context.Context) error { return e.protocol.awaitPools(ctx) }

// Close drops what was precomputed.
func (e *Element) Close() { e.protocol.close() }
