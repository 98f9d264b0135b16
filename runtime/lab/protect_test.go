package lab

import (
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func TestProtectedFlowSurvivesEachLinkAndAFailoverOfItsSource(t *testing.T) {
	t.Parallel()
	l := startLab(t, parse(t, diamond+"flows: [{name: f, src: a/s, dst: b/t, bandwidth: 4, protect: true}]"), Options{})
	l.must(l.Play(t.Context()))
	expect := func(way string, protected bool) {
		t.Helper()
		if l.verify(map[string]string{"f": "4: " + way}); l.settledReport().Flows[0].Protected != protected {
			t.Errorf("on %s: %+v", way, l.flow("f"))
		}
	}
	expect(throughX, true)
	l.must(l.restartDomain("a"))
	expect(throughX, true)
	l.link(topo.LinkDown, "x/w", "x/m")
	expect(aroundM, true)
	l.link(topo.LinkDown, "x/e", "b/g1")
	expect(throughY, false)
	l.link(topo.LinkUp, "x/e", "b/g1")
	expect(throughY, true)
	l.link(topo.LinkDown, "a/s", "a/g2")
	expect(aroundM, false)
}

func TestReservedFlowTakesADetourAndLeavesItWithoutLoss(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	stop := l.keepSending(l.add("f", 10))
	l.must(l.Domain("x").Drain(t.Context(), api.Drain{Switch: "m", Drained: true}))
	l.verify(map[string]string{"f": "10: " + aroundM})
	l.must(l.Domain("x").Drain(t.Context(), api.Drain{Switch: "m"}))
	if l.verify(map[string]string{"f": "10: " + aroundM}); l.flow("f").Cost != 90 {
		t.Errorf("on the detour it costs %d", l.flow("f").Cost)
	}
	_, leader := l.sites["a"].leader()
	_, err := leader.Service().ReoptimizeFlow(t.Context(), "f")
	l.must(err)
	l.verify(map[string]string{"f": "10: " + throughX})
	stop()
}
