package lab

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

func (l testLab) leaderOf(domain string) *controller.Controller {
	l.t.Helper()
	s, err := l.site(domain)
	l.must(err)
	_, leader, err := s.awaitLeader(l.t.Context())
	l.must(err)
	return leader
}

func TestFlowPingSaysWhereEachPathEnds(t *testing.T) {
	t.Parallel()
	testFlowPing(t, Model)
}

func testFlowPing(t *testing.T, switches Switches) {
	// No probe is sent, so the flow stays on paths that are cut.
	l := startDiamond(t, Options{Switches: switches, configure: func(cfg *controller.Config) { cfg.Timers.Probe = time.Hour }})
	spec := l.spec("f", "a/s2", "b/t", 0)
	l.mustAdd("a", spec)
	spec = l.spec("protected", "a/s", "b/t", 0)
	spec.Protect = true
	l.mustAdd("a", spec)
	l.mustAdd("a", l.spec("local", "a/s2", "a/g2", 0))
	l.mustAdd("a", l.spec("one switch", "a/s", "a/s", 0))
	want := func(flow, results string) {
		ping, err := l.leaderOf("a").Service().PingFlow(t.Context(), flow)
		var got []string
		for _, path := range ping.Paths {
			got = append(got, fmt.Sprint(path.Result, " ", path.LastHop, " ", path.Backup))
		}
		if err != nil || strings.Join(got, ", ") != results {
			t.Errorf("%s: %q, %v; want %q", flow, got, err, results)
		}
	}
	want("protected", "arrived g1 false, arrived g2 true")
	want("local", "arrived g2 false")
	want("one switch", "no_link s false")

	for _, link := range [][2]string{{"x/m", "x/e"}, {"a/s", "a/g2"}} {
		l.must(l.fabric.SetLink(l.wiring.between(at(link[0]), at(link[1]))[0][0], false))
	}
	var pinging sync.WaitGroup
	pinging.Go(func() { want("f", "lost_beyond_border g1 false") })
	pinging.Go(func() { want("protected", "lost_beyond_border g1 false, lost s true") })
	pinging.Go(func() { want("local", "lost s false") })
	pinging.Wait()
}

func TestCountersOutlastAnOutageARestartAndALeader(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{Replicas: 3})
	flow := l.mustAdd("a", l.spec("f", "a/s2", "b/t", 0))
	sendOneAndWant := func(after string, packets uint64) {
		t.Helper()
		if l.way(flow) == "" {
			t.Fatalf("after %s nothing arrives", after)
		}
		if got := l.flow("f").Counters; got == nil || got.Packets != packets {
			t.Fatalf("after %s: %+v, want %d packets", after, got, packets)
		}
	}
	link := [2]topo.Endpoint{at("a/s2"), at("a/s")}
	l.way(flow) // this one is never read before the outage
	l.befall(topo.Event{Kind: topo.LinkDown, Link: link})
	if down := l.flow("f"); down.Status != api.FlowDown || down.Counters == nil || down.Counters.Packets != 1 {
		t.Fatalf("%+v, %+v", down.Outcome, down.Counters)
	}
	l.befall(topo.Event{Kind: topo.LinkUp, Link: link})
	sendOneAndWant("an outage", 2)
	l.befall(topo.Event{Kind: topo.RestartSwitch, Switch: at("a/s2")})
	sendOneAndWant("a restart", 3)
	l.befall(topo.Event{Kind: topo.KillLeader, Domain: "a"})
	sendOneAndWant("a change of leader", 4)
	report := l.leaderOf("a").Service().Traffic(t.Context())
	if s2 := report.Switches["s2"]; report.Flows["f"].Packets != 4 || len(s2.Ports) != 2 || s2.Ports[1].In.Packets != 2 {
		t.Errorf("%+v, %+v", report.Flows, s2)
	}
}

func TestUnreachableFlowIsGivenItsTrueCause(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	want := func(to, class, detail string) {
		t.Helper()
		spec := l.spec("f", "a/s2", to, 0)
		spec.Class = class
		if flow, err := l.Domain("a").DryRun(t.Context(), spec); err != nil || flow.Cause != api.CauseUnreachable || flow.Detail != detail {
			t.Errorf("%+v, %v; want %q", flow.Outcome, err, detail)
		}
	}
	for domain, policies := range map[string][]topo.Policy{
		"a": {{Match: topo.Match{Class: "ours"}, Deny: true}, {Match: topo.Match{Class: "shy"}, Avoid: []string{"s"}}},
		"b": {{Match: topo.Match{Class: "theirs"}, Deny: true}},
	} {
		l.must(l.edit(domain, func(d *topo.Domain) { d.Policies = policies }))
	}
	l.must(l.Settle(t.Context()))
	want("b/t", "ours", `this domain's own policy denies class "ours"`)
	want("b/t", "shy", `switch "s2" has no way out of this domain: this domain's own policy avoids switch "s"`)
	want("b/t", "theirs", "no path was found; the cause lies beyond this domain's border, and other domains do not disclose it")
	l.link(topo.LinkDown, "a/g1", "x/w")
	l.must(l.Domain("a").Drain(t.Context(), api.Drain{Switch: "g2", Drained: true}))
	want("b/t", "", `switch "s2" has no way out of this domain: switch "g2" is drained; interlink "ax" is down`)
	l.link(topo.LinkDown, "a/s2", "a/s")
	want("a/g1", "", `switch "g1" is cut off from "s2": the link from "s2" to "s" is down`)
}

// Every domain on the path, in turn, finds that the TTL has run out.
func TestICMPErrorsComeFromTheSendersOwnGateway(t *testing.T) {
	t.Parallel()
	frames := make(chan []byte, 16)
	l := startDiamond(t, Options{onHostPort: func(_ fabric.Port, frame []byte) { frames <- frame }})
	from, flow := l.wiring.hosts[at("a/s")], l.add("f", 0)
	gateway := from.v4.Addr().Next().Next()
	l.must(l.edit("a", func(d *topo.Domain) {
		h := &d.Hosts[slices.IndexFunc(d.Hosts, func(h topo.Host) bool { return h.Prefix == from.v4 })]
		h.Gateway, h.MAC = gateway, fabric.DefaultMAC().String()
	}))
	l.must(l.Settle(t.Context()))
	var first []byte
	for ttl := range byte(3) {
		frame := fabric.UDPFrame(netip.AddrPortFrom(flow.Src.Addr(), 1), netip.AddrPortFrom(flow.Dst.Addr(), 2), 0, nil)
		frame[14+8] = ttl + 1
		_, err := l.fabric.Send(t.Context(), from.port, frame)
		l.must(err)
		l.eventually("an error comes back", func() bool { return len(frames) > 0 })
		answer := gopacket.NewPacket(<-frames, layers.LayerTypeEthernet, gopacket.Default)
		message, _ := answer.Layer(layers.LayerTypeICMPv4).(*layers.ICMPv4)
		if message == nil || message.TypeCode.Type() != layers.ICMPv4TypeTimeExceeded || answer.NetworkLayer().NetworkFlow().Src().String() != gateway.String() {
			t.Fatalf("TTL %d: %v", ttl+1, answer)
		}
		if ttl == 0 {
			first = answer.Data()
		} else if !bytes.Equal(answer.Data(), first) {
			t.Errorf("TTL %d: the error shows where it arose:\n%x\n%x", ttl+1, answer.Data(), first)
		}
	}
}

// befall is Apply without the packets that measure an outage.
func (l testLab) befall(event topo.Event) {
	l.t.Helper()
	_, err := l.cause(l.t.Context(), event, new(EventReport))
	l.must(err)
	l.must(l.Settle(l.t.Context()))
}
