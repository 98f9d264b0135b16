package lab

import (
	"bytes"
	"context"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

func TestFlowFollowsLinksDownAndUp(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	l.add("f", 0)
	l.add("reserved", 3)
	l.link(topo.LinkDown, "x/w", "x/m")
	l.verify(map[string]string{"f": aroundM, "reserved": "3: " + aroundM})
	l.link(topo.LinkDown, "x/e", "b/g1")
	l.verify(map[string]string{"f": throughY, "reserved": "3: " + throughY})
	l.link(topo.LinkDown, "y/w", "y/e")
	l.verify(map[string]string{"f": "unreachable", "reserved": "unreachable"})
	l.link(topo.LinkUp, "x/e", "b/g1")
	l.verify(map[string]string{"f": aroundM, "reserved": "3: " + aroundM})

	// Only the best-effort flow moves back, and without a gap.
	stop := l.keepSending(l.flow("f"))
	l.link(topo.LinkUp, "x/w", "x/m")
	l.verify(map[string]string{"f": throughX, "reserved": "3: " + aroundM})
	stop()
}

func TestSecondFailureDuringARerouteLeavesNoFlowOnADeadLink(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{RTT: 40 * time.Millisecond})
	l.add("f", 0)
	l.must(l.setLinks(at("x/w"), at("x/m"), false))
	l.eventually("x holds the detour", func() bool {
		return slices.ContainsFunc(l.overview("x").Segments, func(s api.Segment) bool { return len(s.Switches) == 2 })
	})
	l.must(l.setLinks(at("x/w"), at("x/e"), false))
	l.verify(map[string]string{"f": throughY})
}

func TestOneFailureUnderTwoPathsLeavesNothingOver(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	l.mustAdd("a", l.spec("split", "a/s2", "b/t", 15))
	l.link(topo.LinkDown, "a/s2", "a/s")
	l.verify(map[string]string{"split": "unreachable"})
	l.link(topo.LinkUp, "a/s2", "a/s")
	l.verify(map[string]string{"split": "10: a/s2 " + throughX + ", 5: a/s2 " + throughY})
	l.link(topo.LinkDown, "y/w", "y/e")
	l.verify(map[string]string{"split": "insufficient_bandwidth"})
}

func TestFlowAvoidsADeadSwitchAndReturns(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	l.add("f", 0)
	for sw, want := range map[string]string{"x/m": aroundM, "x/w": throughY, "a/s": "unavailable", "b/t": "unreachable"} {
		l.setPower(sw, false)
		l.verify(map[string]string{"f": want})
		l.setPower(sw, true)
		l.verify(map[string]string{"f": throughX})
	}
}

func TestPoliciesCostsAndDrainsMoveFlowsWithoutLoss(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	stop := l.keepSending(l.add("f", 0))
	for want, policy := range map[string]topo.Policy{aroundM: {Avoid: []string{"m"}}, throughY: {Transit: new(false)}, throughX: {TransitCost: 2}} {
		l.must(l.edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{policy} }))
		l.verify(map[string]string{"f": want})
	}
	l.must(l.edit("x", func(d *topo.Domain) { d.Policies, d.Links[0].Cost = nil, 2 }))
	if l.verify(map[string]string{"f": throughX}); l.flow("f").Cost != 7 {
		t.Errorf("the flow costs %d after the link became dearer, want 7", l.flow("f").Cost)
	}

	for _, c := range []struct {
		domain string
		drain  api.Drain
		want   string
	}{
		{"x", api.Drain{Switch: "m"}, aroundM},
		{"x", api.Drain{Switch: "e", Neighbor: "m"}, aroundM},
		{"x", api.Drain{Interlink: "xb"}, throughY},
		{"b", api.Drain{Interlink: "xb"}, throughY},
		{"b", api.Drain{Switch: "t"}, throughX}, // no other way
	} {
		for _, c.drain.Drained = range []bool{true, false} {
			l.must(l.Domain(c.domain).Drain(t.Context(), c.drain))
			l.verify(map[string]string{"f": c.want})
			c.want = throughX
		}
	}
	stop()
}

func TestFailoversAndRestartsLoseNoPacket(t *testing.T) {
	t.Parallel()
	// A split vote can outlast the usual silence, and the flow would leave x for good.
	l := startDiamond(t, Options{Replicas: 3, configure: func(cfg *controller.Config) { cfg.Timers.Silence = time.Minute }})
	stop := l.keepSending(l.add("f", 5))
	for _, event := range []topo.Event{
		{Kind: topo.KillLeader, Domain: "a"}, {Kind: topo.KillLeader, Domain: "x"},
		{Kind: topo.RestartDomain, Domain: "a"}, {Kind: topo.RestartDomain, Domain: "b"},
	} {
		l.must(l.Apply(t.Context(), event))
	}
	l.verify(map[string]string{"f": "5: " + throughX})
	stop()

	// Labels and bandwidth have come back from the store, and can be freed.
	l.must(l.Domain("a").DeleteFlow(t.Context(), "f"))
	l.emptyOfFlows()
}

func TestRestartedSwitchIsRefilled(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	l.add("f", 0) // it may leave a switch that is slow to return, and comes back
	for _, sw := range []string{"a/s", "x/e"} {
		l.must(l.Apply(t.Context(), topo.Event{Kind: topo.RestartSwitch, Switch: at(sw)}))
		l.verify(map[string]string{"f": throughX})
	}
}

func TestLeaderDyingMidwayLeavesNothingHalfDone(t *testing.T) {
	t.Parallel()
	has := func(domain string, state api.SegmentState) func(testLab) bool {
		return func(l testLab) bool {
			return slices.ContainsFunc(l.overview(domain).Segments, func(s api.Segment) bool {
				return s.State == state || s.State == api.SegmentCommitted
			})
		}
	}
	for phase, reached := range map[string]func(testLab) bool{
		"tree":   func(l testLab) bool { return l.activity.Load() > 0 },
		"hold":   has("x", api.SegmentHeld),
		"commit": has("b", api.SegmentCommitted),
	} {
		for _, victim := range []string{"a", "x", "b"} {
			if testing.Short() && victim != "x" {
				continue
			}
			t.Run(victim+" during the "+phase, func(t *testing.T) {
				t.Parallel()
				// The delay keeps each phase open for long enough to be caught.
				l := startDiamond(t, Options{RTT: 60 * time.Millisecond, configure: func(cfg *controller.Config) { cfg.Timers.Hold = 3 * time.Second }})
				spec, answered := l.spec("f", "a/s", "b/t", 10), make(chan error, 1)
				go func() { _, err := l.Domain("a").AddFlow(t.Context(), spec, ""); answered <- err }()
				l.eventually("the phase has begun", func() bool { return reached(l) })
				l.must(l.restartDomain(victim))
				if err := <-answered; err != nil && api.CodeOf(err) != api.CodeUnavailable {
					t.Fatal(err)
				}
				l.verify(map[string]string{"f": "10: " + throughX})
			})
		}
	}
}

func TestDeadDomainStopsOnlyTheFlowsThatNeedIt(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	stop := l.keepSending(l.add("before", 0))
	l.add("released", 10)
	stranded := l.mustAdd("a", l.spec("ends in x", "a/s", "x/e", 0))
	l.must(l.sites["x"].killAll())
	l.must(l.Settle(t.Context()))
	// Word of a failure beyond x could not get back, so what can leave x does.
	if moved, stays := l.way(l.flow("before")), l.way(stranded); moved != throughY || stays != "a/s a/g1 x/w x/m x/e" {
		t.Errorf("the flows go %q and %q", moved, stays)
	}

	if flow := l.add("during", 0); l.way(flow) != throughY {
		t.Errorf("a new flow goes %q: %+v", l.way(flow), flow.Outcome)
	}
	if flow := l.mustAdd("a", l.spec("needs x", "a/s", "x/m", 0)); flow.Cause != api.CauseUnavailable || !strings.Contains(flow.Detail, `"x"`) {
		t.Errorf("got %+v", flow.Outcome)
	}
	// The release cannot pass x now, and must outlast a restart of the source.
	l.must(l.Domain("a").DeleteFlow(t.Context(), "released"))
	l.must(l.restartDomain("a"))
	l.must(l.sites["x"].startAll())
	l.verify(map[string]string{"before": throughX, "during": throughX, "needs x": "a/s a/g1 x/w x/m", "ends in x": "a/s a/g1 x/w x/m x/e"})
	stop()
}

// gate holds up the connections through it, without closing them, while it is shut.
type gate struct{ shut atomic.Bool }

type gatedConn struct {
	net.Conn
	gate   *gate
	closed context.Context
	close  context.CancelFunc
}

func (g *gate) guard(conn net.Conn) net.Conn {
	closed, cancel := context.WithCancel(context.Background())
	return gatedConn{conn, g, closed, cancel}
}

func (c gatedConn) Write(data []byte) (int, error) {
	if err := poll(c.closed, func() bool { return !c.gate.shut.Load() }); err != nil {
		return 0, net.ErrClosed
	}
	return c.Conn.Write(data)
}

func (c gatedConn) Close() error {
	c.close()
	return c.Conn.Close()
}

// between puts a gate on the connections between the domains that cut selects.
func (g *gate) between(cut func(from, to string) bool) func(*controller.Config) {
	return func(cfg *controller.Config) {
		dial, from, members := cfg.DialPeer, cfg.Network.Name, cfg.Federation.Domains
		cfg.DialPeer = func(ctx context.Context, address string) (net.Conn, error) {
			conn, err := dial(ctx, address)
			to := members[slices.IndexFunc(members, func(m topo.Member) bool { return slices.Contains(m.Addresses, address) })].Name
			if err == nil && (cut(from, to) || cut(to, from)) {
				conn = g.guard(conn)
			}
			return conn, err
		}
	}
}

func TestStalledOrPartitionedDomainIsLeftOutAndTakenBack(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]func(from, to string) bool{
		"x stalls":            func(from, _ string) bool { return from == "x" },
		"x cannot reach b":    func(from, to string) bool { return from == "x" && to == "b" },
		"x cannot reach home": func(from, to string) bool { return from == "x" && to == "a" },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var g gate
			l := startDiamond(t, Options{configure: g.between(cut)})
			g.shut.Store(true)
			var adding sync.WaitGroup
			for _, spec := range []api.FlowSpec{l.spec("f", "a/s", "b/t", 0), l.spec("reserved", "a/s", "b/t", 4)} {
				adding.Go(func() {
					if flow, err := l.Domain("a").AddFlow(t.Context(), spec, ""); err != nil || l.way(flow) != throughY {
						t.Errorf("%s goes %q: %+v, %v", spec.Name, l.way(flow), flow.Outcome, err)
					}
				})
			}
			adding.Wait()
			g.shut.Store(false)
			l.verify(map[string]string{"f": throughX, "reserved": "4: " + throughY})
		})
	}
}

func TestPartitionBetweenOthersHidesNoPath(t *testing.T) {
	t.Parallel()
	// By name, x would join the tree first and shut out y, which alone leads to the goal.
	var g gate
	l := startDiamond(t, Options{configure: g.between(func(from, to string) bool { return from == "x" && to == "y" })})
	l.link(topo.LinkDown, "x/e", "b/g1")
	g.shut.Store(true)
	if flow := l.add("f", 4); l.way(flow) != throughY {
		t.Errorf("got %+v", flow.Outcome)
	}
}

func TestReplicaThatCannotReadTheLogDoesNotLead(t *testing.T) {
	t.Parallel()
	p := newTap()
	l := startDiamond(t, Options{configure: p.configure})
	flow := l.add("f", 0)
	_, leader := l.sites["a"].leader()
	_, err := leader.Store().Apply(t.Context(), []byte(`{"v": 99}`))
	l.must(err)
	l.must(l.restartDomain("a"))
	l.eventually("it has declined to lead", func() bool { return strings.Contains(p.text("a"), "too old to lead") })
	if _, leader := l.sites["a"].leader(); leader != nil || l.way(flow) != throughX {
		t.Errorf("it serves: %v; the flow goes %q", leader != nil, l.way(flow))
	}
}

func TestRateFromARestoredSnapshotIsMended(t *testing.T) {
	t.Parallel()
	for restored, want := range map[string]string{"a": "9: ", "x": "4: ", "b": "4: "} {
		t.Run(restored, func(t *testing.T) {
			t.Parallel()
			l := startDiamond(t, Options{})
			l.add("f", 9)
			var backup bytes.Buffer
			_, leader := l.sites[restored].leader()
			l.must(leader.Store().Save(t.Context(), &backup))
			l.must(errorOf(l.Domain("a").ResizeFlow(t.Context(), "f", 4)))
			l.must(leader.Store().Restore(t.Context(), &backup))
			l.verify(map[string]string{"f": want + throughX})
		})
	}
}

func TestNeighboursMendWhatARestoredSnapshotLeftOneSided(t *testing.T) {
	t.Parallel()
	for restored, want := range map[string]map[string]string{"x": {"new": "4: " + throughX}, "a": {"old": "3: " + throughX}} {
		t.Run(restored, func(t *testing.T) {
			t.Parallel()
			l := startDiamond(t, Options{})
			l.add("old", 3)
			var backup bytes.Buffer
			_, leader := l.sites[restored].leader()
			l.must(leader.Store().Save(t.Context(), &backup))
			l.must(l.Domain("a").DeleteFlow(t.Context(), "old"))
			l.add("new", 4)
			l.must(leader.Store().Restore(t.Context(), &backup))
			l.verify(want)
		})
	}
}
