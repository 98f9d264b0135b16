package probe

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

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
