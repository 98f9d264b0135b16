package probe

import (
	"slices"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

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
		b.set(b.stall(stall, "a"))
		// The suspect's own probes wait for its markers, so there are fewer than at rest.
		if meanwhile := probesIn(stall - ms); meanwhile > atRest*3/4 {
			t.Errorf("%d probes while a switch stalled, and %d at rest", meanwhile, atRest)
		}
	})
}
