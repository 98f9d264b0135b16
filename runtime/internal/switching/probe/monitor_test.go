package probe

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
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

func TestCutIsFoundWithinThreeIntervalsAndTwoRoundTrips(t *testing.T) {
	for _, c := range []struct {
		link                      string
		interval, roundTrip, most time.Duration
	}{
		{"a", 50 * ms, 0, 126 * ms}, {"a", 10 * ms, 0, 26 * ms}, {"c", 50 * ms, 0, 126 * ms},
		{"c", 50 * ms, 30 * ms, 176 * ms}, {"c", 50 * ms, 300 * ms, 900 * ms},
	} {
		onBench(t, c.interval, faults{roundTrip: c.roundTrip}, func(b *bench) {
			if took := b.untilChange(b.cutOnly(c.link)); took > c.most || len(b.Down()) == 0 {
				t.Errorf("%+v: after %s, down: %v", c, took, b.Down())
			}
		})
	}
}

func TestFlappingLinkIsHeldDownForLongerEachTime(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		var holdDowns []time.Duration
		flap := func() {
			b.untilChange(b.cutOnly("a"))
			holdDowns = append(holdDowns, b.untilChange(b.cutOnly())/time.Second)
		}
		flap()
		flap()
		flap()
		time.Sleep(never)
		flap()
		if !slices.Equal(holdDowns, []time.Duration{1, 2, 4, 1}) {
			t.Errorf("hold-downs in seconds: %d", holdDowns)
		}
	})
}

func TestOnlyALinkThatAnswersAgainIsHeldDown(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		b.untilChange(b.cutOnly("a"))
		cut := b.HoldsDown()
		b.set(b.cutOnly())
		time.Sleep(time.Second)
		mended := b.HoldsDown()
		<-b.changes
		if up := b.HoldsDown(); cut || !mended || up {
			t.Errorf("held down when cut: %t, when mended: %t, when up again: %t", cut, mended, up)
		}
	})
}

func TestLinkThatCannotBeProbedIsNotHeldDown(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		b.untilChange(b.cutOnly("c"))
		b.set(b.cutOnly())
		for !b.HoldsDown() {
			time.Sleep(10 * ms)
		}
		b.set(func() { b.crashed = "c" })
		time.Sleep(never)
		if b.HoldsDown() {
			t.Error("the interlink of a dead switch is still held down")
		}
	})
}

func TestSlownessIsNotTakenForACut(t *testing.T) {
	for name, fault := range map[string]func(b *bench) func(){
		"the controller stalls": func(b *bench) func() { return b.stall(5*time.Second, "a", "b", "c") },
		"a far switch is slow":  func(b *bench) func() { return b.stall(300*ms, "b") },
		"a control link hangs": func(b *bench) func() {
			b.set(func() { b.stallsOnlyController = true })
			return b.stall(time.Hour, "a")
		},
	} {
		for _, roundTrip := range []time.Duration{0, 200 * ms} {
			onBench(t, 50*ms, faults{roundTrip: roundTrip}, func(b *bench) {
				if took := b.untilChange(fault(b)); took < never {
					t.Errorf("%s, round trip %s: down after %s: %v", name, roundTrip, took, b.Down())
				}
				b.set(func() { clear(b.stalled) })
			})
		}
	}
}

func TestCongestedLinkStaysUp(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		b.untilChange(func() { b.loss = 0.02 })
		if took := b.untilChange(func() { b.loss = 0.4 }); took < never || len(b.Findings()) > 0 {
			t.Errorf("after %s: %v, %v", took, b.Down(), b.Findings())
		}
	})
}

func TestSwitchThatHangsLosesItsLinks(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		if took := b.untilChange(b.stall(time.Hour, "a")); took > 650*ms || len(b.Down()) != 2 {
			t.Errorf("after %s, down: %v", took, b.Down())
		}
	})
}

func TestCrashedSwitchHasEvenItsIdleLinksProbedAtOnce(t *testing.T) {
	onBench(t, 50*ms, faults{unused: true}, func(b *bench) {
		b.set(func() { b.crashed = "a" })
		b.Suspect("a")
		if took := b.untilChange(func() {}); took > 51*ms || len(b.Down()) != 2 {
			t.Errorf("after %s, down: %v", took, b.Down())
		}
	})
}

func TestGuessedOrMisplacedReplyKeepsNoLinkUp(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		b.set(b.cutOnly("a"))
		for range 10 {
			time.Sleep(20 * ms)
			b.Monitor.mu.Lock()
			pending := slices.Clone(b.links[0].pending)
			b.Monitor.mu.Unlock()
			b.Heard("a", p4.ProbeReply{Port: 1, Nonce: [16]byte{1}})
			for _, p := range pending {
				b.Heard("c", p4.ProbeReply{Port: 1, Nonce: p.nonce})
			}
		}
		if len(b.Down()) != 2 {
			t.Errorf("down: %v", b.Down())
		}
	})
}

func TestLinksKeepToTheirBudgetsAndAreStillWatched(t *testing.T) {
	for _, c := range []struct {
		idle      bool
		perSecond int
	}{{true, 2}, {false, 300}} {
		onBench(t, 2*ms, faults{unused: c.idle}, func(b *bench) {
			b.set(func() { b.probes = 0 })
			time.Sleep(10 * time.Second)
			b.set(func() {
				if b.probes < 9*c.perSecond || b.probes > 10*c.perSecond+1 {
					t.Errorf("%+v: %d probes in 10 s", c, b.probes)
				}
			})
			if b.untilChange(b.cutOnly("a")) == never {
				t.Errorf("%+v: a cut went unnoticed", c)
			}
		})
	}
}

func TestWrongFarEndTakesALinkDownAndIsNamed(t *testing.T) {
	for _, c := range []struct {
		far  p4.MAC
		says string
	}{
		{dataplane.BorderMAC("d", "d/c~e/g"), `port 1 of switch "a" is miscabled: it reaches port 2 of switch "c", and should reach port 1 of switch "b"`},
		{dataplane.BorderMAC("e", "d/c~e/g"), `it reaches the end of interlink "d/c~e/g" in domain "e"`},
		{p4.PortMAC("stranger"), "neither this domain's nor on an interlink"},
	} {
		onBench(t, 50*ms, faults{}, func(b *bench) {
			port := topo.Port{Switch: "a", Number: 1}
			took := b.untilChange(func() { b.reaches = map[topo.Port]p4.MAC{port: c.far} })
			if problem := b.Findings()[state.Lane{Switch: "a", Port: 1}].Problem; took > 126*ms || !strings.Contains(problem, c.says) {
				t.Errorf("after %s: %q, want %q", took, problem, c.says)
			}
			if b.untilChange(func() { b.reaches = nil }); len(b.Down())+len(b.Findings()) > 0 {
				t.Errorf("once mended: %v, %v", b.Down(), b.Findings())
			}
		})
	}
}

func TestNeighbourCannotTestGuessesAtOurPorts(t *testing.T) {
	answerAs := func(guess topo.Port) (took time.Duration, problem string) {
		onBench(t, 50*ms, faults{}, func(b *bench) {
			border, _ := b.graph.Border("d/c~e/g")
			took = b.untilChange(func() { b.reaches = map[topo.Port]p4.MAC{border.From: dataplane.PortMAC(b.graph, guess)} })
			problem = b.Findings()[state.LaneOf(border)].Problem
		})
		return took, problem
	}
	right, problem := answerAs(topo.Port{Switch: "a", Number: 1})
	if wrong, _ := answerAs(topo.Port{Switch: "z", Number: 1}); right != wrong {
		t.Errorf("the interlink fails after %s for a port that exists, and %s for one that does not", right, wrong)
	}
	if !strings.Contains(problem, `it reaches port 1 of switch "a"`) {
		t.Errorf("the operator is told %q", problem)
	}
}

func TestFarEndThatGoesBackToTheReleaseStaysUp(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		if took := b.untilChange(func() { b.released = true }); took < never || len(b.Findings()) > 0 {
			t.Errorf("after %s: %v, %v", took, b.Down(), b.Findings())
		}
	})
}

func TestLargestPacketIsFoundAndFollowed(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		for _, largest := range []int{1496, 1499, 1300, 1400, 0} {
			if b.untilChange(func() { b.largest = largest }) < never {
				t.Fatalf("at %d, down: %v", largest, b.Down())
			}
			found := b.Findings()[state.Lane{Interlink: "d/c~e/g"}]
			b.set(func() {
				if set := b.mtus[topo.Port{Switch: "b", Number: 1}]; int(found.MTU) != largest || int(set) != largest {
					t.Errorf("at %d: found %+v, set %d", largest, found, set)
				}
			})
		}
	})
}

func TestLinkTooSmallForIPv6IsDownWhereThereIsIPv6(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		downAt := func(largest int) bool {
			b.set(func() { b.largest = largest })
			time.Sleep(2 * recheckInterval)
			return len(b.Down()) > 0
		}
		if downAt(1000) {
			t.Error("it is down in a federation with IPv4 alone")
		}
		downAt(0)
		b.cfg.Federation().Domains[1].Prefixes = []netip.Prefix{netip.MustParsePrefix("fd01::/48")}
		if b.SetNetwork(b.graph, nil); downAt(1280) || len(b.changes) > 0 {
			t.Error("a link of 1284 bytes is down")
		}
		if !downAt(1279) || len(b.changes) != 3 || b.HoldsDown() {
			t.Fatalf("at 1283 bytes: %d changes, and %v is down", len(b.changes), b.Down())
		}
		down := map[state.Lane]bool{}
		for _, lane := range b.Down() {
			down[lane] = true
		}
		if problem := b.Findings()[b.Down()[0]].Problem; !strings.Contains(problem, "down until it has the 1284 that IPv6 needs") {
			t.Errorf("problem: %q", problem)
		}

		b.Monitor.mu.Lock()
		b.links, b.cfg.HoldDown = nil, 200*ms // as under a new leader
		b.Monitor.mu.Unlock()
		b.SetNetwork(b.graph, down)
		for range 200 {
			if time.Sleep(50 * ms); len(b.Down()) != len(down) {
				t.Fatal("a new leader uses the link before it has measured it")
			}
		}
		if downAt(0) {
			t.Error("a mended link stays down")
		}
	})
}

func TestPortsThatStallEarnTheLinksMoreTimeForAWhile(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		b.stallPorts("", 90*ms)
		if b.stallPorts("", 400*ms); len(b.changes) > 0 {
			t.Error("a link went down, in spite of the warning")
		}
		time.Sleep(delayMemory)
		b.set(func() { b.portsStalled = time.Now().Add(400 * ms) })
		if time.Sleep(401 * ms); len(b.changes) == 0 || len(b.Down()) > 0 {
			t.Errorf("with no warning: %d changes, and after the late answers %v is down", len(b.changes), b.Down())
		}
	})
}

func TestInterlinkThatJittersGetsMoreTimeAndASlowControllerDoesNot(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		for range 5 { // some of these catch a probe
			b.set(b.stall(40*ms, "c"))
			time.Sleep(110 * ms)
		}
		time.Sleep(10 * time.Second)
		if took := b.untilChange(b.cutOnly("c")); took > 126*ms {
			t.Errorf("after the controller was slow, a cut took %s", took)
		}
		b.untilChange(b.cutOnly())
		b.set(func() { b.roundTrip = 20 * ms }) // too little to raise a suspicion
		time.Sleep(100 * ms)
		b.set(func() { b.roundTrip, b.portsStalled = 0, time.Now().Add(300*ms) })
		if time.Sleep(290 * ms); slices.Contains(b.Down(), state.Lane{Interlink: "d/c~e/g"}) {
			t.Error("the interlink went down, in spite of its jitter")
		}
	})
}

// stallPorts returns a second after the ports of a switch, or with "" of all, work again.
func (b *bench) stallPorts(of string, d time.Duration) {
	b.set(func() { b.portsOf, b.portsStalled = of, time.Now().Add(d) })
	time.Sleep(d + time.Second)
}

func TestCutIsFoundSoonAfterAStallIfTheOtherPortsAnswer(t *testing.T) {
	for _, c := range []struct {
		name, stalls string
		faults
		fault func(b *bench)
	}{
		{"a link", "", faults{}, func(b *bench) { b.set(b.cutOnly("b")) }},
		{"a link beside an idle one", "", faults{idleLink: "a"}, func(b *bench) { b.set(b.cutOnly("b")) }},
		{"an interlink", "a", faults{}, func(b *bench) { b.set(b.cutOnly("c")) }},
		{"a switch", "", faults{}, func(b *bench) { b.set(func() { b.crashed = "a" }); b.Suspect("a") }},
	} {
		onBench(t, 50*ms, c.faults, func(b *bench) {
			b.stallPorts(c.stalls, 90*ms)
			c.fault(b)
			if took := b.untilChange(func() {}); took > 200*ms || len(b.Down()) == 0 {
				t.Errorf("%s: after %s, down: %v", c.name, took, b.Down())
			}
		})
	}
}

func TestOneSwitchWhosePortsStallKeepsItsLinks(t *testing.T) {
	for _, sw := range []string{"a", "b", "c", "g"} {
		for d := 350 * ms; d < 400*ms; d += 7 * ms { // they end at every phase of the rounds
			onBench(t, 50*ms, faults{}, func(b *bench) {
				b.stallPorts(sw, 90*ms)
				if b.stallPorts(sw, d); len(b.changes) > 0 {
					t.Errorf("a stall of %s at %s took a link down", d, sw)
				}
			})
		}
	}
}

func TestLinkThatKeepsStallingAloneGoesDownOnce(t *testing.T) {
	onBench(t, 50*ms, faults{}, func(b *bench) {
		for range 5 {
			b.set(func() { b.linkStalled = map[string]time.Time{"b": time.Now().Add(400 * ms)} })
			time.Sleep(5 * time.Second)
		}
		if len(b.changes) != 2 || len(b.Down()) > 0 {
			t.Errorf("%d changes, and %v is down", len(b.changes), b.Down())
		}
	})
}

func TestJitterOfAFewMillisecondsCostsNoTime(t *testing.T) {
	for _, link := range []string{"a", "c"} {
		onBench(t, 50*ms, faults{}, func(b *bench) {
			b.set(func() { b.roundTrip = 5 * ms })
			time.Sleep(100 * ms)
			b.set(func() { b.roundTrip = 0 })
			time.Sleep(5*time.Second + 25*ms) // just after a probe
			if took := b.untilChange(b.cutOnly(link)); took > 126*ms {
				t.Errorf("the cut of %s took %s", link, took)
			}
		})
	}
}

func TestCutIsFoundThoughItsWaitOutlastsThePendingProbes(t *testing.T) {
	onBench(t, 10*ms, faults{}, func(b *bench) {
		b.set(func() { b.roundTrip = 100 * ms })
		time.Sleep(time.Second)
		b.set(func() { b.roundTrip = 0 })
		time.Sleep(5 * time.Second)
		for len(b.changes) > 0 {
			<-b.changes
		}
		if took := b.untilChange(b.cutOnly("c")); took > 2*longestRoundTrip || len(b.Down()) != 1 {
			t.Errorf("after %s, down: %v", took, b.Down())
		}
	})
}

func TestALinkThatIsMerelyLateBringsNoMoreProbesOnItsNeighbours(t *testing.T) {
	onBench(t, 50*ms, faults{idleLink: "b"}, func(b *bench) {
		probesIn := func(period time.Duration) (count int) {
			b.set(func() { b.probes = 0 })
			time.Sleep(period)
			b.set(func() { count = b.probes })
			return count
		}
		const stall = 2 * time.Second
		atRest := probesIn(stall)
		b.set(func() { b.stalled = map[string]time.Time{"a": time.Now().Add(stall)} })
		// The suspect's own probes wait for its markers, so there are fewer than at rest.
		if meanwhile := probesIn(stall - ms); meanwhile > atRest*3/4 {
			t.Errorf("%d probes while a switch stalled, and %d at rest", meanwhile, atRest)
		}
	})
}
