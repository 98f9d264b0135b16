// Package flows keeps the intents that start in this domain.
//
// An operator's request is checked and stored. From then on a work queue
// reconciles the flow: it asks pce for paths, has signalling commit them,
// points the ingress switch at them, and releases what is no longer used. The
// same job runs after every fault, epoch and change of leader.
package flows

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/topology"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
	"github.com/pycro-sdn/pycro/topo"
)

// How many of these jobs run at a time.
const (
	maxReviews  = 16
	maxReturns  = 64
	maxPricings = 64
)

// Network is the topology.
type Network interface {
	Now() *topology.Snapshot
}

// PCE finds paths, and has them held.
type PCE interface {
	WithPath(ctx context.Context, r *pce.Request, use func([]state.Path) error) error
	InTurn(ctx context.Context, do func() error) error
	Allocate(context.Context, *pce.Request) ([]state.Path, error)
	Quote(context.Context, *pce.Request) (topo.Cost, error)
	MembershipChanged()
}

// Signaller drives paths that are held.
type Signaller interface {
	Commit(context.Context, state.Key) error
	Shrink(context.Context, state.Key, topo.Mbps) error
	Release(context.Context, state.Key) error
	Mark([]state.Key, state.Fault) error
	Price(ctx context.Context, path, destination string) (topo.Cost, error)
	SwitchRefusal(error) error
}

// Switches is the data plane.
type Switches interface {
	SetFlow(f *state.Flow, roots []*state.Segment)
	AwaitFlow(ctx context.Context, name, ingress string) error
}

// Config is what a Manager works with.
type Config struct {
	Network   Network
	PCE       PCE
	Signaller Signaller
	Switches  Switches
	// ReturnFlows lists the domains that may ask for the return direction of
	// their flows; "*" is all of them.
	ReturnFlows []string
}

// Manager is the flows of one domain.
type Manager struct {
	*leadership.Term
	network    Network
	pce        PCE
	signaller  Signaller
	switches   Switches
	returnsFor []string
	counted    countCache

	// considered is the version of the membership that the flows have been checked against.
	considered atomic.Uint64
	// backoffs has the flows that are to be tried again, by name.
	backoffs concurrent.Map[string, backoff]
	// protecting can interrupt the search for a flow's backup, and unprotected says
	// why the last one failed. Both are by name.
	protecting  concurrent.Map[string, context.CancelFunc]
	unprotected concurrent.Map[string, noBackup]
	// flowLocks is by name, returnLocks by ID.
	flowLocks, returnLocks concurrent.Locks
	// costLocks, by ID, keeps a new cost from being stored while the flow's paths
	// are written back with the old one. Unlike flowLocks, no computation holds it.
	costLocks concurrent.Locks

	afterRepairs                       *workqueue.Queue[string]
	switchOvers, protections, pricings *workqueue.Queue[string]
	intents, reviews, audits           *workqueue.Queue[string]
	returns                            *workqueue.Queue[returnKey]
	reconsiderSoon                     func() <-chan struct{}
}

// New returns a Manager that has yet to Resume.
func New(term *leadership.Term, cfg Config) *Manager {
	m := &Manager{Term: term, network: cfg.Network, pce: cfg.PCE, signaller: cfg.Signaller, switches: cfg.Switches, returnsFor: cfg.ReturnFlows}
	// Reconciling has no limit, since another domain's return flows wait for it:
	// two domains could fill each other's places and stall.
	m.intents = workqueue.New(term.Work, "reconcile a flow", 0, m.reconcile)
	m.switchOvers = workqueue.New(term.Work, "switch over to a backup", 0, m.switchToBackup)
	m.protections = workqueue.New(term.Work, "find a backup", 0, m.protect)
	m.afterRepairs = workqueue.New(term.Work, "find a backup after a repair", 0, m.protectAfterRepair)
	m.pricings = workqueue.New(term.Work, "price a repaired path", maxPricings, m.reprice)
	m.reviews = workqueue.New(term.Work, "look for a cheaper path", maxReviews, m.review)
	m.returns = workqueue.New(term.Work, "reconcile a return flow", maxReturns, m.reconcileReturn)
	m.audits = workqueue.New(term.Work, "audit return flows", 0, m.auditReturns)
	m.reconsiderSoon = workqueue.Single(term.Work, "reconsider the flows", m.reconsider)
	return m
}

// Resume gives the switches every stored flow, and queues the work that the
// last leader left.
func (m *Manager) Resume() {
	for _, f := range m.State.Flows() {
		m.FlowChanged(nil, f)
	}
	for _, s := range m.State.Segments() {
		if s.IsRoot() {
			m.intents.Add(s.Flow)
		}
	}
	m.audits.Add(m.Domain) // it keeps the returns of flows that stay here, and never meets itself
}

// MembershipChanged follows a new epoch of any domain, or its coming or going.
func (m *Manager) MembershipChanged() { m.reconsiderSoon() }

// PathFailed follows a new fault on a path of the named flow.
func (m *Manager) PathFailed(name string) {
	m.switchOvers.Add(name)
	m.interruptBackup(name)
	m.intents.Add(name)
}

// PathRepaired follows a change of the first hop, or the cost, of a path of the named flow.
func (m *Manager) PathRepaired(name string) {
	if f := m.State.Flow(name); f != nil {
		m.FlowChanged(f, f)
		m.pricings.Add(name)
		if f.Protect {
			// Each repair has a timer of its own: an earlier one's could end while this one's old way stands.
			time.AfterFunc(2*m.Timers.Heartbeat, func() { m.afterRepairs.Add(name) })
		}
	}
}

// Met has the return flows compared with a domain's new or returning leader.
func (m *Manager) Met(domain string) { m.audits.Add(domain) }

// CaughtUp reports whether the flows have been checked since the last epoch.
func (m *Manager) CaughtUp() bool { return m.considered.Load() == m.Mesh.Version() }

// FlowChanged programs a change of a stored flow.
func (m *Manager) FlowChanged(before, after *state.Flow) {
	if after == nil {
		m.switches.SetFlow(before, nil)
		return
	}
	roots := m.rootsOf(after.Paths)
	if roots != nil {
		roots = append(roots, m.rootsOf(after.Backups)...)
	}
	m.switches.SetFlow(after, roots)
	if before != nil && before.Admission != after.Admission {
		m.scheduleReturn(after)
	}
}
