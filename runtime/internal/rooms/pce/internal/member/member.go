// Package member is what the protocols have in common: the interface that each
// implements, and a domain's part in any joint computation.
package member

import (
	"context"
	"crypto/ed25519"
	"net/netip"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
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
	// Supposed is set for a forecast. The result serves no other request.
	Supposed *Supposition
	// Hasty takes the first path that meets the bound, for a flow that is down meanwhile.
	Hasty bool
	// Metric is that of one search for a flow with a bound.
	Metric topo.Metric
}

// Supposition stands in for this domain's network and reservations.
type Supposition struct {
	Network *topology.Snapshot
	State   *state.Machine
	// Computations counts those that have been asked for on it.
	Computations int
}

// Basis is the network and the reservations on which a request is answered here.
func (m *Member) Basis(r *Request) (*topology.Snapshot, *state.Machine) {
	if r.Supposed != nil {
		return r.Supposed.Network, r.Supposed.State
	}
	return m.Now(), m.State
}

// Protocol is a way to compute paths together. Where a path starts here, from is its first switch.
type Protocol interface {
	// Find computes the cheapest path. If the claim names a flow, it uses only
	// links with free bandwidth for that claim.
	Find(ctx context.Context, r *Request, claim state.Claim) (Answer, error)
	// Bottleneck is the least free bandwidth on a path that was held from an answer. Every
	// member takes part, so that the source does not learn who is on the path.
	Bottleneck(ctx context.Context, a Answer, path string, offer topo.Mbps) (topo.Mbps, error)
	// Join checks and charges another's computation, and returns this domain's side.
	Join(now *topology.Snapshot, source string, c *peerpb.Computation) (Part, error)
	// Price answers, and charges, an opening without a path.
	Price(source string, o *peerpb.Opening, dst netip.Prefix) (*peerpb.Price, error)
	// ToHost and ToExit read this domain's route off a result, or fail with peer.ErrStale.
	ToHost(source string, o *peerpb.Opening, from string, dst netip.Prefix) (*Result, topo.Route, error)
	ToExit(source, id, from, interlink string) (*Result, topo.Route, error)
	Upkeep
}

// Upkeep is what a protocol does between requests.
type Upkeep interface {
	// MembershipChanged follows a new epoch of any domain, or its coming or going. It must not block.
	MembershipChanged()
	// Stats covers this leadership.
	Stats() mpc.Stats
	// AwaitPools returns when the precomputed randomness is complete, and Close drops it.
	AwaitPools(context.Context) error
	Close()
}

// Answer is what the source knows of a computed path.
type Answer struct {
	ID      string
	Members []string
	// Offset is the part of the cost that the destination does not know, and Priced says that this is all of it.
	Offset topo.Cost
	Priced bool
	// ReservesAtCommit means that no member is on the first release, which does not.
	ReservesAtCommit bool
	// Free, unless nil, is this domain's offer to the bottleneck, which then needs no held path.
	Free func() topo.Mbps
	// Held is set for a flow with a bound, whose path had to be held to be measured.
	Held *state.Path
	// Forget is called when some member no longer has its part.
	Forget func()
}

// Network is the topology.
type Network interface {
	Now() *topology.Snapshot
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

// ownComputations is how many a leader asks of the other domains at a time.
const ownComputations = 4

// Member is this domain in the federation's computations.
type Member struct {
	*leadership.Setting
	Config
	Network
	Mesh *peer.Mesh
	// Computations has the places of those that this domain leads.
	Computations *concurrent.Limiter

	// HoldKey signs the paths that this domain opens, and HoldKeys has each source's latest public one.
	HoldKey  ed25519.PrivateKey
	HoldKeys concurrent.Map[string, ed25519.PublicKey]

	spoilers spoilers
	// shunned says until when.
	shunned *lru.Cache[shunnedExit, time.Time]
	// lowSince is when a domain last had only its reserve left for us.
	lowSince atomic.Pointer[time.Time]
}

// New serves one leadership.
func New(setting *leadership.Setting, cfg Config, mesh *peer.Mesh, network Network) *Member {
	m := &Member{Setting: setting, Config: cfg, Mesh: mesh, Network: network, Computations: concurrent.NewLimiter(min(ownComputations, setting.Limits.PeerComputations))}
	public, private, _ := ed25519.GenerateKey(nil) // crypto/rand never fails
	m.HoldKey, m.shunned = private, NewLRU[shunnedExit, time.Time](maxShunned)
	m.HoldKeys.Store(setting.Domain, public)
	return m
}

// NoteFailedCheck logs and counts one.
func (m *Member) NoteFailedCheck(detail string) {
	m.Logger.Error("a check has failed", "detail", detail)
	if m.OnFailedCheck != nil {
		m.OnFailedCheck(detail)
	}
}
