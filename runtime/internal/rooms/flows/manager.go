// Package flows keeps the flows that start in this domain.
//
// An operator, or a room above this one, states what is wanted, and that is
// stored. From then on each flow has a record of the steps that it needs. They
// run one at a time, the most pressing first: asking pce for paths, having
// signalling commit them, pointing the ingress switch at them, and releasing what
// is no longer used. An event only adds a step, which looks at how things then stand.
package flows

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// maxPricings is how many paths are priced at a time.
const maxPricings = 64

// Network is the topology.
type Network interface {
	Now() *topology.Snapshot
	Unbeaten(ctx context.Context, path string, then peer.Membership, q topology.Query) bool
}

// Members says which domains can compute together, and under which epochs.
type Members interface {
	Membership(wanted ...string) peer.Membership
	Version() uint64
	JustLost() []string
}

// PCE finds paths, and has them held.
type PCE interface {
	WithPath(ctx context.Context, r *pce.Request, use func([]state.Path) error) error
	InTurn(ctx context.Context, do func() error) error
	Allocate(context.Context, *pce.Request) ([]state.Path, error)
	Quote(context.Context, *pce.Request) (topo.Cost, error)
	IsTight(*pce.Request) bool
	Excluded(*pce.Request) []string
	MembershipChanged()
}

// Signaller drives paths that are held.
type Signaller interface {
	Reserve(context.Context, state.Key, topo.Mbps) error
	Commit(context.Context, state.Key) error
	Shrink(context.Context, state.Key, topo.Mbps) error
	Release(context.Context, state.Key) error
	Mark([]state.Key, state.Fault) error
	Price(ctx context.Context, path, destination string, measured bool) (topo.Cost, topo.Delay, error)
	Glance(ctx context.Context, path, destination string) (topo.Delay, error)
	SwitchRefusal(error) error
}

// Switches is the data plane.
type Switches interface {
	SetFlow(f *state.Flow, roots []*state.Segment)
	AwaitFlow(ctx context.Context, name, ingress string) error
}

// Config is all that a Manager works with.
type Config struct {
	*leadership.Setting
	Members   Members
	Network   Network
	PCE       PCE
	Signaller Signaller
	Switches  Switches
	// AtRisk hears of each booking that has come to be.
	AtRisk func(name string)
}

// Manager is the flows of one domain.
type Manager struct {
	*Config
	records                 *records
	placer                  placer
	pricings, confirmations *concurrent.Limiter
	counted                 countCache
	detours                 detours

	// closings is by the flow's name. programming keeps a flow that was read at its time from overtaking a later change.
	closings    *clock.Agenda[string]
	programming sync.Mutex

	shortfalls shortfalls
	// freed counts the times that bandwidth has come free here.
	freed atomic.Uint64

	damper damper
	sweeps *workqueue.Queue[struct{}]
	// swept is the network at the last sweep.
	swept *topology.Snapshot
	// considered is the version of the membership that the flows have been checked against.
	considered atomic.Uint64
}

// New returns a Manager that has yet to Resume.
func New(cfg Config) *Manager {
	m := &Manager{Config: &cfg, placer: placer{Config: &cfg}, pricings: concurrent.NewLimiter(maxPricings)}
	m.confirmations = concurrent.NewLimiter(maxPricings)
	m.records, m.closings = newRecords(&cfg, m.take), clock.NewAgenda(cfg.Context, m.program)
	m.shortfalls.running = map[demand]*scout{}
	m.damper = damper{Setting: cfg.Setting, accounts: map[string]futile{}}
	m.sweeps = workqueue.New(cfg.Work, "reconsider the flows", 0, func(ctx context.Context, _ struct{}) error { return m.reconsider(ctx) })
	return m
}

// take takes one step for the flow of that name.
func (m *Manager) take(ctx context.Context, s step, name string) error {
	switch f := m.State.Flow(name); {
	case s == repair || s == place || s == recheck:
		return m.reconcile(ctx, name)
	case f == nil:
		return nil
	case s == price:
		return m.price(ctx, f)
	case s == protect:
		return m.protect(ctx, f)
	default:
		return m.review(ctx, f)
	}
}

// Resume gives the switches every stored flow, and queues the work that the
// last leader left.
func (m *Manager) Resume() {
	for _, f := range m.State.Flows() {
		m.FlowChanged(f, f)
	}
	for _, s := range m.State.Segments() {
		if s.IsRoot() {
			m.records.add(s.Flow, place)
		}
	}
}

// MembershipChanged follows a new epoch of any domain, or its coming or going.
func (m *Manager) MembershipChanged() { m.sweeps.Add(struct{}{}) }

// CaughtUp reports whether the flows have been checked since the last epoch.
func (m *Manager) CaughtUp() bool { return m.considered.Load() == m.Members.Version() }

// PathFailed follows a new fault on a path of the named flow.
func (m *Manager) PathFailed(name string) {
	next := place
	if f := m.State.Flow(name); f != nil && len(f.Paths) > 0 && !carry(m.State, f.Paths) {
		next = repair
	}
	m.records.add(name, next)
}

// PathRepaired follows a change of the first hop, or the cost, of a path of the named flow.
func (m *Manager) PathRepaired(name string) {
	if f := m.State.Flow(name); f != nil {
		m.FlowChanged(f, f)
		m.records.add(name, price)
		if f.Protect {
			// Until a repair has dropped its old way, that blocks backups too. Each repair has
			// a timer of its own: an earlier one's could end while this one's old way stands.
			time.AfterFunc(2*m.Timers.Heartbeat, func() { m.records.add(name, protect) })
		}
	}
}

// RetryWaiting has the flows that wait for bandwidth try again, ahead of their timers.
func (m *Manager) RetryWaiting() {
	m.freed.Add(1)
	m.records.wake(func(_ string, s step, last *setback) bool { return s != review && lacksBandwidth(last.reason) })
}

// RetryNow is RetryWaiting, and also ends the wait of epochs that are being put off.
func (m *Manager) RetryNow() {
	if m.RetryWaiting(); m.damper.pardon() {
		m.MembershipChanged()
	}
}

// FlowChanged programs a change of a stored flow.
func (m *Manager) FlowChanged(before, after *state.Flow) {
	if before != nil {
		m.detours.note(before, after)
	}
	if after == nil {
		m.records.forget(before.Name)
		m.programming.Lock()
		defer m.programming.Unlock()
		m.closings.Set(before.Name, 0)
		if m.Switches.SetFlow(before, nil); before.Mesh != "" {
			m.records.add(before.Name, place) // no request waits to release its paths
		}
		return
	}
	if before != nil && before.Group != after.Group {
		m.records.moved(after.Name)
	}
	if before != nil && before.Phase != after.Phase {
		m.records.add(after.Name, place)
	}
	m.program(after.Name)
}

// program sets what a flow's first switch should now hold. A booking leaves its traffic to wider flows just before its end.
func (m *Manager) program(name string) {
	m.programming.Lock()
	defer m.programming.Unlock()
	f := m.State.Flow(name)
	if f == nil {
		return
	}
	roots, closes := rootsOf(m.State, f.Paths), f.Until().Add(-signalling.IngressMargin)
	if f.Phase != state.Running || topo.Now() >= closes {
		roots = nil
	} else if roots != nil {
		if roots = append(roots, rootsOf(m.State, f.Backups)...); f.End != 0 {
			m.closings.Set(name, closes)
		}
	}
	m.Switches.SetFlow(f, roots)
}
