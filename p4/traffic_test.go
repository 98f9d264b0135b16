package p4

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/p4/bmv2"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
)

type probe struct {
	port  uint32
	nonce [16]byte
}

type returnedProbe struct {
	sw string
	probe
}

// A pair is two switches. Each has a host on port 1 and the other on port 2.
type pair struct {
	network  fabric.Fabric
	pipeline *Pipeline
	a, b     *Switch
	probes   chan returnedProbe
	replies  chan ProbeReply
	packets  chan Packet
}

var pairPlan = fabric.Plan{
	Switches: []fabric.Switch{{Name: "a"}, {Name: "b"}},
	Links:    [][2]fabric.Port{{{Switch: "a", Number: 2}, {Switch: "b", Number: 2}}},
	Hosts:    []fabric.Host{{Port: fabric.Port{Switch: "a", Number: 1}}, {Port: fabric.Port{Switch: "b", Number: 1}}},
}

func newPair(t *testing.T, network fabric.Fabric, pipeline *Pipeline) *pair {
	p := &pair{network: network, pipeline: pipeline, probes: make(chan returnedProbe, 16),
		replies: make(chan ProbeReply, 16), packets: make(chan Packet, 16)}
	p.lead(t, 1)
	return p
}

func onModelPairs(t *testing.T, test func(*testing.T, *pair)) {
	for name, options := range map[string]model.Options{"model": {}, "stratum model": {Stratum: true}} {
		t.Run(name, func(t *testing.T) { test(t, newPair(t, startNetwork(t, pairPlan, options), pipelineFor(options))) })
	}
}

func onEachPair(t *testing.T, test func(*testing.T, *pair)) {
	onModelPairs(t, test)
	t.Run("bmv2", func(t *testing.T) {
		if err := bmv2.Check(bmv2.Options{}); err != nil {
			t.Skip("skipped:", err)
		}
		network, err := bmv2.Start(t.Context(), pairPlan, bmv2.Options{})
		must(t, err)
		t.Cleanup(func() { must(t, network.Close()) })
		test(t, newPair(t, network, BMv2Pipeline()))
	})
}

func flowToB(dst string, dscp int, slot uint32) FlowRule {
	return FlowRule{InPort: 1, Src: netip.MustParsePrefix("10.1.0.0/16"), Dst: netip.MustParsePrefix(dst), DSCP: dscp, Slot: slot, Group: 1}
}

// lead starts a controller that carries 10.2.0.0/16 from a to b.
func (p *pair) lead(t *testing.T, term uint64) {
	client := NewClient(Config{Pipeline: p.pipeline, ElectionID: [2]uint64{0, term},
		OnProbeReply: func(_ string, reply ProbeReply) { p.replies <- reply },
		OnPacket:     func(_ string, packet Packet) { p.packets <- packet },
		OnProbe:      func(sw string, port uint32, nonce [16]byte) { p.probes <- returnedProbe{sw, probe{port, nonce}} }})
	t.Cleanup(client.Close)
	start := func(name string, rules ...Rule) *Switch {
		address, id := p.network.Endpoint(name)
		sw := client.Switch(name, address, id)
		sw.Set("ports", []Rule{PortRule{1, HostPort}, PortRule{2, LinkPort}})
		sw.Set("path", rules)
		sw.Start()
		must(t, sw.Wait(t.Context(), "path"))
		return sw
	}
	p.b = start("b", LabelRule{2, 100, Next{Port: 1}})
	p.a = start("a", flowToB("10.2.0.0/16", AnyDSCP, 0), BucketRule{1, 0, Buckets - 1, Next{Port: 2, Label: 100}})
}

// send returns the size of a frame that must arrive.
func (p *pair) send(t *testing.T, dst string, dscp uint8) uint64 {
	t.Helper()
	frame := fabric.UDPFrame(netip.MustParseAddrPort("10.1.0.1:1000"), netip.MustParseAddrPort(dst+":2000"), dscp, make([]byte, 100))
	trace, err := p.network.Send(t.Context(), fabric.Port{Switch: "a", Number: 1}, frame)
	if err != nil || !trace.Delivered {
		t.Fatalf("the frame to %s was lost: %+v, error %v", dst, trace, err)
	}
	return uint64(len(frame))
}

func (p *pair) wantCounts(t *testing.T, slots []uint32, want ...Count) {
	t.Helper()
	if got, err := p.a.Counters(t.Context(), slots); err != nil || !slices.Equal(got, want) {
		t.Errorf("slots %v count %v, want %v; error %v", slots, got, want, err)
	}
}

func TestTheMostSpecificFlowCountsAPacket(t *testing.T) {
	onEachPair(t, func(t *testing.T, p *pair) {
		must(t, set(t, p.a, "specific", flowToB("10.2.0.0/16", 46, 1), flowToB("10.2.7.0/24", AnyDSCP, 2)))
		size := p.send(t, "10.2.0.1", 0)
		for range 2 {
			p.send(t, "10.2.0.1", 46)
		}
		for range 3 {
			p.send(t, "10.2.7.1", 46)
		}
		p.wantCounts(t, []uint32{2, 0, 1, 3}, Count{3, 3 * size}, Count{1, size}, Count{2, 2 * size}, Count{})
		_, err := p.a.Counters(t.Context(), []uint32{Slots})
		wantError(t, err, "no slot 16384")
	})
}

func TestARestartedControllerDisturbsNeitherTrafficNorCounters(t *testing.T) {
	onEachPair(t, func(t *testing.T, p *pair) {
		size := p.send(t, "10.2.0.1", 0)
		p.a.client.Close()
		p.send(t, "10.2.0.1", 0)
		p.lead(t, 2)
		p.send(t, "10.2.0.1", 0)
		p.wantCounts(t, []uint32{0}, Count{3, 3 * size})
		if writes := p.a.Status().Writes + p.b.Status().Writes; writes != 0 {
			t.Errorf("%d writes or pushes", writes)
		}
	})
}

func TestACounterOutlastsAChangeButNotItsOwner(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		sw := connect(t, tg.config(1), tg.address, flowRules(5, 1, 10)...)
		tg.tamper(t, 1, &p4rt.Update{Type: p4rt.Update_MODIFY,
			Entity: counterCell{tg.pipeline.schema.flowCounter, 5}.entity(&p4rt.CounterData{PacketCount: 3, ByteCount: 1 << 40})})
		wantCount := func(want Count) {
			t.Helper()
			if got, err := sw.Counters(t.Context(), []uint32{5}); err != nil || got[0] != want {
				t.Errorf("got %v, want %v; error %v", got, want, err)
			}
		}
		must(t, set(t, sw, "first", flowRules(5, 2, 20)...))
		wantCount(Count{3, 1 << 40})
		sw.Set("first", nil)
		must(t, set(t, sw, "heir", flowRules(5, 2, 20)...))
		wantCount(Count{})
	})
}

func TestTheFarEndAnswersAProbeWithoutItsController(t *testing.T) {
	onEachPair(t, func(t *testing.T, p *pair) {
		p.b.Close()
		want := returnedProbe{"a", probe{2, [16]byte{1, 15: 2}}}
		p.a.Probe(want.port, want.nonce)
		waitFor(t, "the answer", func() bool { return len(p.probes) > 0 })
		if got := <-p.probes; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

// The model forwards at once, so a loopback probe shows that no answer will come.
func TestAProbeReturnsOnlyOverALiveLinkAndAHostCannotForgeOne(t *testing.T) {
	onModelPairs(t, func(t *testing.T, p *pair) {
		returns := func(port uint32) bool {
			sent, last := returnedProbe{"a", probe{port, [16]byte{1, 15: 2}}}, returnedProbe{"a", probe{Loopback, [16]byte{3}}}
			p.a.Probe(sent.port, sent.nonce)
			p.a.Probe(last.port, last.nonce)
			first := <-p.probes
			if first == last {
				return false
			}
			if second := <-p.probes; first != sent || second != last {
				t.Fatalf("got %v and %v", first, second)
			}
			return true
		}
		if !returns(2) || returns(1) || returns(1<<9+2) {
			t.Error("of the link, the host's port and a port too high, the link alone should answer")
		}
		must(t, p.network.SetLink(fabric.Port{Switch: "b", Number: 2}, false))
		if returns(2) {
			t.Error("a cut link answered")
		}
		must(t, p.network.SetLink(fabric.Port{Switch: "b", Number: 2}, true))

		forged := Probe{}.frame()
		forged[ethernetBytes] = probeReply
		_, err := p.network.Send(t.Context(), fabric.Port{Switch: "a", Number: 1}, forged)
		must(t, err)
		if !returns(2) {
			t.Error("a mended link did not answer")
		}
	})
}

func TestLoopbackProbesReturnInOrder(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		const count = 100
		returned := make(chan probe, count)
		config := tg.config(1)
		config.OnProbe = func(_ string, port uint32, nonce [16]byte) { returned <- probe{port, nonce} }
		sw := connect(t, config, tg.address)
		for i := range byte(count) {
			sw.Probe(Loopback, [16]byte{i, 15: i})
		}
		waitFor(t, "the probes", func() bool { return len(returned) == count })
		for i := range byte(count) {
			if got := <-returned; got != (probe{Loopback, [16]byte{i, 15: i}}) {
				t.Fatalf("probe %d came back as %v", i, got)
			}
		}
	})
}

func TestManyCellsOfATofinosCounterAreReadByOneQuery(t *testing.T) {
	slots := []uint32{9, 8, 7, 6, 5, 4}
	for options, wantQueries := range map[*model.Options]int{{}: len(slots), {Stratum: true}: 1} {
		tg := startModel(t, *options)
		tp := startTap(t, tg)
		sw := connect(t, tg.config(1), tp.address)
		tg.tamper(t, 1, &p4rt.Update{Type: p4rt.Update_MODIFY,
			Entity: counterCell{tg.pipeline.schema.flowCounter, 8}.entity(&p4rt.CounterData{PacketCount: 3, ByteCount: 300})})
		tp.queries.Store(0)
		got, err := sw.Counters(t.Context(), slots)
		must(t, err)
		if want := []Count{1: {3, 300}, 5: {}}; !slices.Equal(got, want) || tp.queries.Load() != int64(wantQueries) {
			t.Errorf("%d queries gave %v, want %d to give %v", tp.queries.Load(), got, wantQueries, want)
		}
	}
}
