package lab

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

func TestAnOutageIsSeenOnlyWhereAFlowThatStaysLosesPackets(t *testing.T) {
	t.Parallel()
	const probe = 50 * time.Millisecond
	l := startDiamond(t, Options{configure: func(cfg *controller.Config) { cfg.Timers.Probe = probe }})
	l.add("f", 0)
	l.mustAdd("a", l.spec("stranded", "a/s2", "b/t", 0))
	l.link(topo.LinkDown, "a/s2", "a/s") // its flow is not installed afterwards
	l.link(topo.LinkDown, "y/w", "y/e")  // carries nothing
	l.link(topo.LinkDown, "x/m", "x/e")
	l.link(topo.LinkUp, "x/m", "x/e") // the flow moves back without a gap

	for i, event := range l.settledReport().Events {
		// A cut is not noticed before a probe has been lost.
		if outage := event.OutageSeconds; i != 2 && outage != 0 || i == 2 && (outage < probe.Seconds()/2 || outage > event.Seconds+0.1) {
			t.Errorf("event %d: %+v", i, event)
		}
		if event.FlowsDown != 1 {
			t.Errorf("event %d does not count the stranded flow: %+v", i, event)
		}
	}
}
