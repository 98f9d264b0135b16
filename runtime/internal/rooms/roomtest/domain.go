package roomtest

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/topo"
)

// Domain is one leadership's rooms.
type Domain struct {
	*leadership.Term
	*rooms.Rooms
	Switches *Switches

	// PCEConfig and Released may be set before the domain starts. Released has it
	// behave as if one of its replicas ran the first release.
	PCEConfig pce.Config
	Released  bool
	// Format, if set before then, is the highest that its oldest replica reads.
	Format int
	// PeerConfig, if set before then, may change what it shows to other domains.
	PeerConfig func(*peer.Config)
	// Trees counts the computations that it has asked for.
	Trees atomic.Int64
	// BeforeCompute, if stored, is called before it takes part in another's.
	BeforeCompute atomic.Pointer[func()]
	// BeforeApply, if stored, is called with each command on its way to the log.
	BeforeApply atomic.Pointer[func(state.Command)]
	// LastComputation is the latest that it was asked to take part in.
	LastComputation atomic.Pointer[peerpb.Computation]

	network     *topo.Domain
	applying    sync.Mutex
	alterations concurrent.Map[protoreflect.FullName, alteration]
	endpoint    *peer.Endpoint
	term        uint64
	// stopped waits until an ended leadership has no work left.
	stopped func()
}

func newDomain(t *testing.T, f *topo.Federation, network *topo.Domain, k *keys.Set) *Domain {
	d := &Domain{network: network, Switches: new(Switches)}
	d.Term = &leadership.Term{Setting: leadership.Setting{
		Domain: network.Name, Federation: f, Timers: leadership.Timers{}.WithDefaults(), Limits: leadership.Limits{}.WithDefaults(),
		Logger: hclog.NewNullLogger(), State: state.NewMachine(),
	}}
	d.Context, d.End = context.WithCancel(t.Context())
	d.Work = workqueue.NewGroup(d.Context, d.Logger)
	d.PCEConfig = pce.Config{Keys: k, Budgets: budget.NewLedger(nil), Options: mpc.Options{Cold: true}, OnTree: func(time.Duration) { d.Trees.Add(1) }}
	return d
}

func (d *Domain) start(t *testing.T, endpoint *peer.Endpoint) {
	d.endpoint, d.term = endpoint, d.term+1
	d.UseLog(&history.Log{Log: d})
	d.Rooms = rooms.New(d.Term, d.Switches, probes{d.Switches})
	var err error
	if d.State.Conditions().Domain == nil {
		if err = d.network.Validate(d.Federation); err == nil {
			err = d.Apply(state.Command{SetNetwork: &state.SetNetwork{Domain: d.network}})
		}
	}
	if err == nil {
		err = d.Wire(rooms.Config{
			Switches: d.Switches, PCE: d.PCEConfig, ReturnFlows: []string{"*"}, Endpoint: endpoint, RaftTerm: d.term,
			Complete: func(h *rooms.Handler) peer.Handler { return handler{h, d} },
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	d.Resume()
	d.State.Observe(d)
	d.Work.Open()
	var running sync.WaitGroup
	running.Go(d.Mesh.Run)
	d.stopped = sync.OnceFunc(func() { d.Work.Wait(); running.Wait(); d.PCE.Close() })
	t.Cleanup(d.stopped)
}

// ReplaceLeader ends a domain's leadership, and starts the next on the same
// records and switches.
func (f *Federation) ReplaceLeader(domain string) {
	old := f.Domains[domain]
	old.applying.Lock()
	old.End()
	old.applying.Unlock()
	old.stopped()
	old.State.Observe(nil)
	d := newDomain(f.T, old.Federation, old.network, old.PCEConfig.Keys)
	d.State, d.Switches, d.Released, d.Format, d.term = old.State, old.Switches, old.Released, old.Format, old.term
	d.PCEConfig.SharedTrees, d.Limits = old.PCEConfig.SharedTrees, old.Limits
	f.Domains[domain] = d
	d.start(f.T, old.endpoint)
	d.Topology.LinksChanged()
}

// Stall holds up the commands that match, until resume is called.
func (d *Domain) Stall(matches func(state.Command) bool) (resume func()) {
	resumed := make(chan struct{})
	d.BeforeApply.Store(new(func(c state.Command) {
		if matches(c) {
			<-resumed
		}
	}))
	return func() { close(resumed) }
}

// Apply implements state.Log.
func (d *Domain) Apply(c state.Command) error {
	if before := d.BeforeApply.Load(); before != nil {
		(*before)(c)
	}
	d.applying.Lock()
	defer d.applying.Unlock()
	data, err := c.Encode()
	if err = cmp.Or(err, d.Context.Err()); err != nil {
		return err
	}
	if !d.MayWrite(state.FormatOf(data)) {
		panic(fmt.Sprintf("a replica on an older release cannot read %s", data))
	}
	return d.State.Apply(data)
}

// MayWrite implements state.Log.
func (d *Domain) MayWrite(format int) bool {
	return format == state.Format1 || !d.Released && format <= cmp.Or(d.Format, state.NewestFormat)
}

// Verify implements state.Log.
func (d *Domain) Verify(context.Context) error { return d.Context.Err() }

// Upgraded tells whether none of its replicas runs the first release.
func (d *Domain) Upgraded() bool { return d.MayWrite(state.Format2) }

// Switches stands in for the data plane. It takes every rule at once, unless
// a test says otherwise.
type Switches struct {
	// Await, if stored, decides what becomes of a segment's rules.
	Await atomic.Pointer[func(context.Context, *state.Segment) error]
	// BeforeNetwork, if stored, is called when they are given a new network.
	BeforeNetwork atomic.Pointer[func()]
	// RefuseFlow has the ingress switch refuse the next rule that is waited for.
	RefuseFlow atomic.Bool
	// Segments and Flows have what was last set. Flows has the first segment of
	// each path, and then of each backup.
	Segments concurrent.Map[state.Key, *state.Segment]
	Flows    concurrent.Map[string, []*state.Segment]
	// Silent has the switches that are out of reach, as of the next Topology.Refresh.
	Silent concurrent.Map[string, bool]
	down   concurrent.Map[state.Lane, bool]
}

func (s *Switches) Lost() map[string]bool                         { return s.Silent.All() }
func (s *Switches) SetSegment(key state.Key, seg *state.Segment)  { s.Segments.Store(key, seg) }
func (s *Switches) SetFlow(f *state.Flow, roots []*state.Segment) { s.Flows.Store(f.Name, roots) }

func (s *Switches) SetNetwork(*topo.Graph) {
	if before := s.BeforeNetwork.Load(); before != nil {
		(*before)()
	}
}

func (s *Switches) AwaitFlow(context.Context, string, string) error {
	if s.RefuseFlow.Swap(false) {
		return p4.ErrTableFull
	}
	return nil
}

func (s *Switches) AwaitSegment(ctx context.Context, seg *state.Segment) error {
	if await := s.Await.Load(); await != nil {
		return (*await)(ctx, seg)
	}
	return nil
}

type probes struct{ *Switches }

func (probes) SetNetwork(*topo.Graph, map[state.Lane]bool) {}

func (p probes) Down() (lanes []state.Lane) {
	for lane, down := range p.down.All() {
		if down {
			lanes = append(lanes, lane)
		}
	}
	return lanes
}
