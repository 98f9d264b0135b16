// Package lab runs a whole federation in one process.
//
// It is a harness around the production controller. Each domain gets its own
// replicas, certificates and key share, and of the scenario only its own part
// and the public one. Domains talk over mutual TLS on loopback and program
// their switches over P4Runtime. What the lab reports of paths comes from
// packets that it sends, not from the controllers.
//
// One thing differs from a deployment: the keys come from a dealer, for speed.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/bmv2"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

// Switches is the kind of switch that a lab runs.
type Switches string

// The kinds of switch.
const (
	Model   Switches = "model"   // the built-in model, behaving as bmv2 does
	Stratum Switches = "stratum" // the model with Stratum's limits, and the Tofino program's P4Info
	BMv2    Switches = "bmv2"    // simple_switch_grpc from PATH; needs root
)

const maxReplicas = 9

// Options that are zero take their defaults.
type Options struct {
	// Protocol replaces the scenario's.
	Protocol topo.Protocol
	// SharedTrees keeps gateway-rooted trees for the classes of the scenario's flows.
	SharedTrees bool
	Kernel      bignum.Kernel
	// Cold turns precomputed randomness off. Otherwise the pools are full
	// before each step.
	Cold bool
	// Replicas is the size of each domain's cluster. Default 3.
	Replicas int
	// RTT is added between domains.
	RTT time.Duration
	// Rate is the most that one domain can send to another. Zero is unlimited.
	Rate     topo.Mbps
	Switches Switches
	Logger   hclog.Logger

	// OnStep hears what the lab is about to do, and OnProgress how far a tree
	// has come. Neither may block.
	OnStep     func(description string)
	OnProgress func(done, total int)

	// configure lets tests change timers and limits.
	configure  func(*controller.Config)
	onHostPort func(fabric.Port, []byte)
}

func (o *Options) complete(s *topo.Scenario) (err error) {
	o.Protocol, o.Replicas, o.Switches = cmp.Or(o.Protocol, s.Federation.Protocol), cmp.Or(o.Replicas, 3), cmp.Or(o.Switches, Model)
	switch {
	case !slices.Contains([]topo.Protocol{topo.CR, topo.Strict, topo.Sealed}, o.Protocol):
		return api.Errorf(api.CodeInvalid, "protocol %q: the protocols are cr, strict and sealed", o.Protocol)
	case o.Protocol != topo.Strict && len(s.RequireStrict) > 0:
		return api.Errorf(api.CodeInvalid, "domain %q takes part only in strict, but the protocol is %s", s.RequireStrict[0], o.Protocol)
	case o.Protocol != topo.Sealed && len(s.RequireSealed) > 0:
		return api.Errorf(api.CodeInvalid, "domain %q takes part only in sealed, but the protocol is %s", s.RequireSealed[0], o.Protocol)
	case o.Replicas < 1 || o.Replicas > maxReplicas:
		return api.Errorf(api.CodeInvalid, "%d replicas: there can be 1 to %d", o.Replicas, maxReplicas)
	case o.RTT < 0 || o.RTT > time.Second:
		return api.Errorf(api.CodeInvalid, "a round trip of %v: it can be 0 to 1s", o.RTT)
	case !slices.Contains([]Switches{Model, Stratum, BMv2}, o.Switches):
		return api.Errorf(api.CodeInvalid, "switches %q: the kinds are model, stratum and bmv2", o.Switches)
	}
	if o.Kernel, err = bignum.Resolve(cmp.Or(o.Kernel, bignum.Auto)); err != nil {
		return api.Errorf(api.CodeInvalid, "%v", err)
	}
	if o.Logger == nil {
		o.Logger = hclog.NewNullLogger()
	}
	if o.OnStep == nil {
		o.OnStep = func(string) {}
	}
	return nil
}

// Lab is a running federation. It is safe for concurrent use.
type Lab struct {
	options  Options
	scenario *topo.Scenario
	wiring   *wiring
	fabric   fabric.Fabric
	reader   *p4.Reader
	dir      string
	sites    map[string]*site
	// activity grows while a tree is being computed.
	activity atomic.Uint64

	// stepping is held during an event.
	stepping sync.Mutex
	// leftDown, under stepping, has the flows that events have taken down.
	leftDown map[flowKey]bool
	times    timeline

	mu     sync.Mutex
	flows  []addedFlow
	meshes map[string]*labMesh
	pairs  map[[2]topo.Endpoint]int // flows added so far between two switches
	cut    map[fabric.Port]bool     // the first end of each cut link
	off    map[string]bool          // switches without power
	trees  []float64
	events []EventReport
}

// Run adds a scenario's flows, applies its events, and reports the final state.
func Run(ctx context.Context, s *topo.Scenario, options Options) (_ *Report, err error) {
	l, err := Start(ctx, s, options)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	if err := l.Play(ctx); err != nil {
		return nil, err
	}
	return l.Report(ctx)
}

// Start brings up a scenario's switches and controllers, with no flow yet, and
// returns when they have settled. The context bounds only the start.
func Start(ctx context.Context, s *topo.Scenario, options Options) (_ *Lab, err error) {
	if err := cmp.Or(s.Validate(), options.complete(s)); err != nil {
		return nil, err
	}
	l := &Lab{
		options: options, scenario: s, sites: map[string]*site{}, reader: p4.NewReader(nil),
		pairs: map[[2]topo.Endpoint]int{}, cut: map[fabric.Port]bool{}, off: map[string]bool{}, meshes: map[string]*labMesh{},
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, l.Close())
		}
	}()
	l.times.Lab = l
	if l.wiring, err = wire(s); err != nil {
		return nil, err
	}
	options.OnStep(fmt.Sprintf("starting %d %s switches", len(l.wiring.plan.Switches), options.Switches))
	if err := l.startFabric(ctx); err != nil {
		return nil, err
	}
	if err := l.startSites(); err != nil {
		return nil, err
	}
	if err := l.Settle(ctx); err != nil {
		return nil, err
	}
	if !options.Cold && options.Protocol.NeedsKeys() {
		options.OnStep("precomputing randomness")
	}
	return l, l.AwaitPools(ctx)
}

func (l *Lab) startFabric(ctx context.Context) error {
	if l.options.Switches == BMv2 {
		network, err := bmv2.Start(ctx, l.wiring.plan, bmv2.Options{})
		if err == nil {
			l.fabric = network
		}
		return err
	}
	network, err := model.Start(l.wiring.plan, model.Options{Stratum: l.options.Switches == Stratum, OnHostPort: l.options.onHostPort})
	if err == nil {
		l.fabric = network
	}
	return err
}

// Play adds the scenario's meshes and flows in order, and then applies its events.
func (l *Lab) Play(ctx context.Context) error {
	for _, mesh := range l.scenario.Meshes {
		if err := l.addMesh(ctx, mesh); err != nil {
			return fmt.Errorf("mesh %q: %w", mesh.Name, err)
		}
	}
	for _, flow := range l.scenario.Flows {
		if err := l.step(ctx, topo.Event{Kind: topo.AddFlow, Flow: flow}, nil); err != nil {
			return err
		}
	}
	for _, event := range l.scenario.Events {
		if err := l.Apply(ctx, event); err != nil {
			return err
		}
	}
	return nil
}

// Domain is a domain's operator interface, or nil. It follows the leader, and
// waits out an election.
func (l *Lab) Domain(name string) api.Service {
	if s := l.sites[name]; s != nil {
		return s.service()
	}
	return nil
}

// Close stops everything and removes all that the lab made.
func (l *Lab) Close() error {
	errs := []error{atOnce(l.siteList(), (*site).close)}
	l.reader.Close()
	if l.fabric != nil {
		errs = append(errs, l.fabric.Close())
	}
	if l.dir != "" {
		errs = append(errs, os.RemoveAll(l.dir))
	}
	return errors.Join(errs...)
}

// siteList is in the scenario's order.
func (l *Lab) siteList() []*site {
	var sites []*site
	for _, domain := range l.scenario.Domains {
		if s := l.sites[domain.Name]; s != nil {
			sites = append(sites, s)
		}
	}
	return sites
}
