package probe

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	ms    = time.Millisecond
	never = time.Minute
)

// bench is the chain a-b-c, and an interlink at c. It runs on synctest's clock.
type bench struct {
	*Monitor
	graph   *topo.Graph
	changes chan struct{}

	mu sync.Mutex
	faults
	random   *rand.Rand
	probes   int
	sequence time.Duration
	mtus     map[topo.Port]uint16
}

type faults struct {
	cut                  map[string]bool // "a" is the link a-b, "c" the interlink
	loss                 float64
	unused               bool
	idleLink             string // a link, named as in cut, that alone is unused
	roundTrip            time.Duration
	crashed              string
	stalled              map[string]time.Time // switches that do nothing until then
	stallsOnlyController bool
	portsStalled         time.Time            // until then; markers still pass
	portsOf              string               // the one switch whose ports stall, if not all
	linkStalled          map[string]time.Time // named as in cut
	largest              int                  // packet on any link
	reaches              map[topo.Port]p4.MAC // in place of the right port
	released             bool                 // all far ends
}

func onBench(t *testing.T, interval time.Duration, initial faults, test func(b *bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s, err := topo.ParseScenario("chain", []byte(`{domains: [{name: d, links: [{from: a, to: b}, {from: b, to: c}]}, {name: e, switches: [g]}],
			interlinks: [{from: d/c, to: e/g}]}`))
		if err != nil {
			t.Fatal(err)
		}
		b := &bench{changes: make(chan struct{}, 100), faults: initial, mtus: map[topo.Port]uint16{}, random: rand.New(rand.NewPCG(1, 2))}
		if b.graph, err = topo.NewGraph(s.Domains[0], s.Federation); err != nil {
			t.Fatal(err)
		}
		b.Monitor = New(Config{
			Federation: func() *topo.Federation { return s.Federation },
			Interval:   interval, HoldDown: time.Second, BusyRate: 300, IdleRate: 2,
			InUse: b.inUse, OnChange: func() { b.changes <- struct{}{} },
		})
		b.SetNetwork(b.graph, nil)
		go b.Run(t.Context(), b)
		time.Sleep(2*time.Second + ms)
		test(b)
	})
}

func (b *bench) set(change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change()
}

func (b *bench) inUse() map[state.Lane]topo.Mbps {
	b.mu.Lock()
	defer b.mu.Unlock()
	used := map[state.Lane]topo.Mbps{}
	for _, arc := range b.graph.Arcs() {
		if !b.unused && linkName(arc) != b.idleLink {
			used[state.LaneOf(arc)] = 0
		}
	}
	return used
}

func linkName(arc topo.Arc) string {
	if arc.Interlink != "" {
		return arc.From.Switch
	}
	return min(arc.From.Switch, arc.To.Switch)
}

func (b *bench) Reach(name string) dataplane.Reach {
	b.mu.Lock()
	defer b.mu.Unlock()
	if name == b.crashed {
		return dataplane.Disconnected
	}
	return dataplane.Connected
}

func (b *bench) SetMTU(mtu uint16, ports ...topo.Port) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, port := range ports {
		b.mtus[port] = mtu
	}
}

func (b *bench) Probe(sw string, probe p4.Probe) {
	b.mu.Lock()
	defer b.mu.Unlock()
	port, reply := topo.Port{Switch: sw, Number: probe.Port}, p4.ProbeReply{Port: probe.Port, Nonce: probe.Nonce}
	delay := max(time.Until(b.stalled[port.Switch]), 0)
	if arc, isProbe := b.graph.Arc(port); isProbe {
		if probe.Size == 0 {
			b.probes++
		}
		if !b.released {
			reply.Far = cmp.Or(b.reaches[port], dataplane.FarMAC(b.graph, arc))
		}
		if b.largest != 0 && probe.Size > b.largest || b.released && probe.Labelled {
			return
		}
		name := linkName(arc)
		if b.cut[name] || b.crashed != "" && b.crashed == arc.To.Switch || b.random.Float64() < b.loss {
			return
		}
		if !b.stallsOnlyController {
			delay = max(delay, time.Until(b.stalled[arc.To.Switch]))
		}
		if b.portsOf == "" || b.portsOf == port.Switch || b.portsOf == cmp.Or(arc.To.Switch, "g") {
			delay = max(delay, time.Until(b.portsStalled))
		}
		delay = max(delay, time.Until(b.linkStalled[name])) + b.roundTrip
	} else if port.Number != p4.Loopback {
		panic("a probe of no link")
	}
	b.sequence++ // keeps replies in the order of their probes
	time.AfterFunc(delay+ms/10+b.sequence, func() { b.Heard(sw, reply) })
}

// untilChange is never if nothing changes in that time.
func (b *bench) untilChange(change func()) time.Duration {
	b.set(change)
	start := time.Now()
	select {
	case <-b.changes:
	case <-time.After(never):
	}
	return time.Since(start)
}

func (b *bench) cutOnly(names ...string) func() {
	return func() {
		b.cut = map[string]bool{}
		for _, name := range names {
			b.cut[name] = true
		}
	}
}

func (b *bench) stall(d time.Duration, names ...string) func() {
	return func() {
		b.stalled = map[string]time.Time{}
		for _, name := range names {
			b.stalled[name] = time.Now().Add(d)
		}
	}
}
