//go:build linux

package lab

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4/bmv2"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

// bmv2Chain has hosts three domains apart. Domain x has two ways through it,
// of different lengths, and y refuses one class.
const bmv2Chain = `
domains:
  - {name: a, links: [{from: s, to: g}]}
  - name: x
    links:
      - {from: w, to: m, bandwidth: 1}
      - {from: m, to: e, bandwidth: 1}
      - {from: w, to: e, cost: 5, bandwidth: 3}
  - {name: y, switches: [g], policies: [{match: {class: banned}, deny: true}]}
  - {name: b, links: [{from: g, to: t}]}
interlinks:
  - {from: a/g, to: x/w}
  - {from: x/e, to: y/g}
  - {name: yb, from: y/g, to: b/g}
`

const (
	chainByM    = "a/s a/g x/w x/m x/e y/g b/g b/t"
	chainDirect = "a/s a/g x/w x/e y/g b/g b/t"

	bmv2Patience = 2 * time.Minute
)

// realLab is the chain on real switches. Traffic goes from the host of a/s to that of b/t.
type realLab struct {
	testLab
	network  *bmv2.Network
	from, to fabric.Port
	// The hosts' addresses, IPv4 first.
	src, dst [2]netip.Addr
}

func needBMv2(t testing.TB) {
	if os.Getenv("PYCRO_BMV2") == "" {
		t.Skip("skipped: real switches run with make test-bmv2, which sets PYCRO_BMV2")
	}
}

func startReal(t *testing.T, replicas int) realLab {
	needBMv2(t)
	defaults := func(cfg *controller.Config) { cfg.Timers = controller.Timers{} }
	l := realLab{testLab: startLab(t, parse(t, bmv2Chain), Options{Switches: BMv2, Replicas: replicas, configure: defaults})}
	l.network = l.fabric.(*bmv2.Network)
	near, far := l.wiring.hosts[at("a/s")], l.wiring.hosts[at("b/t")]
	l.from, l.src = near.port, [2]netip.Addr{firstAddress(near.v4), firstAddress(near.v6)}
	l.to, l.dst = far.port, [2]netip.Addr{firstAddress(far.v4), firstAddress(far.v6)}
	return l
}

// hostFlow is a flow between the two hosts, over IPv4 (family 0) or IPv6.
func (l realLab) hostFlow(family int) api.FlowSpec {
	only := func(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, address.BitLen()) }
	return api.FlowSpec{Name: fmt.Sprint("hosts", family), Src: only(l.src[family]), Dst: only(l.dst[family])}
}

// connect adds a flow and its return flow.
func (l realLab) connect(family int) api.Flow {
	l.t.Helper()
	there := l.hostFlow(family)
	l.mustBeUp("b", api.FlowSpec{Name: "back" + there.Name, Src: there.Dst, Dst: there.Src})
	return l.mustBeUp("a", there)
}

func (l realLab) mustBeUp(domain string, spec api.FlowSpec) api.Flow {
	l.t.Helper()
	flow := l.mustAdd(domain, spec)
	if flow.Status != api.FlowUp {
		l.t.Fatalf("flow %s: %+v", spec.Name, flow.Outcome)
	}
	return flow
}

// ping sends one packet of 1500 bytes, which may not be fragmented.
func (l realLab) ping(family int) string {
	l.t.Helper()
	size := []string{"1472", "1452"}[family]
	output, err := l.network.Run(l.t.Context(), l.from, "ping", "-n", "-c1", "-W60", "-Mdo", "-s", size, l.dst[family].String())
	if err != nil {
		l.t.Fatalf("ping: %v\n%s", err, output)
	}
	return string(output)
}

// record collects the IP and labelled frames that leave by a port.
func (l realLab) record(port fabric.Port) (frames func() [][]byte) {
	l.t.Helper()
	var mu sync.Mutex
	var seen [][]byte
	stop, err := l.network.Capture(port, func(frame []byte) {
		mu.Lock()
		defer mu.Unlock()
		const probeLabel = 13
		untagged, _ := fabric.Untag(frame)
		if label, _, _ := fabric.Label(frame); label != probeLabel && (untagged[12] != 0x88 || untagged[13] != 0xb5) {
			seen = append(seen, frame)
		}
	})
	l.must(err)
	l.t.Cleanup(stop)
	return func() [][]byte {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(seen)
	}
}

// exit is the port of one switch that leads to another.
func (l realLab) exit(from, to string) fabric.Port {
	cable := l.wiring.between(at(from), at(to))[0]
	if cable[0].Switch == from {
		return cable[0]
	}
	return cable[1]
}

// udp returns a socket on each host, the first for sending to the second.
func (l realLab) udp() (sender *net.UDPConn, receiver netip.AddrPort) {
	l.t.Helper()
	listen := func(host fabric.Port, address netip.Addr) (conn *net.UDPConn) {
		l.must(l.network.InHost(host, func() (err error) {
			conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: address.AsSlice()})
			return err
		}))
		l.t.Cleanup(func() { conn.Close() })
		return conn
	}
	return listen(l.from, l.src[0]), listen(l.to, l.dst[0]).LocalAddr().(*net.UDPAddr).AddrPort()
}

// A place runs work in a host's namespace.
type place func(work func() error) error

func (l realLab) host(port fabric.Port) place {
	return func(work func() error) error { return l.network.InHost(port, work) }
}

func (l realLab) transfer(from, to place, dst netip.Addr, data []byte) []byte {
	l.t.Helper()
	return l.transferWith(net.Dialer{}, from, to, dst, data)
}

func (l realLab) transferWith(dialer net.Dialer, from, to place, dst netip.Addr, data []byte) []byte {
	l.t.Helper()
	dialer.Timeout = bmv2Patience
	var listener *net.TCPListener
	var client net.Conn
	l.must(to(func() (err error) {
		listener, err = net.ListenTCP("tcp", &net.TCPAddr{IP: dst.AsSlice()})
		return err
	}))
	defer listener.Close()
	l.must(from(func() (err error) {
		client, err = dialer.Dial("tcp", listener.Addr().String())
		return err
	}))
	defer client.Close()
	deadline := time.Now().Add(bmv2Patience)
	l.must(errors.Join(listener.SetDeadline(deadline), client.SetDeadline(deadline)))
	server, err := listener.Accept()
	l.must(err)
	defer server.Close()
	l.must(server.SetDeadline(deadline))

	sent := make(chan error, 1)
	go func() {
		_, err := client.Write(data)
		sent <- errors.Join(err, client.Close())
	}()
	received, err := io.ReadAll(server)
	l.must(errors.Join(err, <-sent))
	return received
}

func TestBMv2CarriesPingAndTCPWithFullSizePackets(t *testing.T) {
	l := startReal(t, 1)
	for family := range 2 {
		flow := l.connect(family)
		l.ping(family)
		frames := l.record(l.exit("x/e", "y/g"))
		data := make([]byte, 300_000)
		rand.Read(data)
		if received := l.transfer(l.host(l.from), l.host(l.to), l.dst[family], data); !bytes.Equal(received, data) {
			t.Fatalf("%s: %d bytes of %d arrived, or they differ", flow.Name, len(received), len(data))
		}
		const fullFrame = 14 + 4 + 1500
		if !slices.ContainsFunc(frames(), func(frame []byte) bool { return len(frame) == fullFrame }) {
			t.Errorf("%s: no segment filled a labelled frame", flow.Name)
		}
		if counted := l.flow(flow.Name).Counters; counted == nil || counted.Bytes < uint64(len(data)) || counted.Packets < uint64(len(data)/1500) {
			t.Errorf("%s: counted %+v", flow.Name, counted)
		}
	}
	l.settledReport()
}

func TestBMv2CarriesNothingOfADeniedFlow(t *testing.T) {
	l := startReal(t, 1)
	denied := l.hostFlow(0)
	denied.Class = "banned"
	if flow := l.mustAdd("a", denied); flow.Cause != api.CauseUnreachable {
		t.Fatalf("the denied flow: %+v", flow.Outcome)
	}
	l.connect(1)
	left, arrived := l.record(l.exit("a/s", "a/g")), l.record(l.to)
	sender, receiver := l.udp()
	for range 20 {
		_, err := sender.WriteToUDPAddrPort([]byte("denied"), receiver)
		l.must(err)
	}
	l.ping(1) // follows them through the same switches
	l.eventually("the ping is captured", func() bool { return len(arrived()) > 0 })
	if len(left()) != 1 || len(arrived()) != 1 {
		t.Errorf("%d frames left the first switch and %d arrived, want only the ping", len(left()), len(arrived()))
	}
}

func TestBMv2SplitsAFlowOverAllItsPaths(t *testing.T) {
	l := startReal(t, 1)
	spec := l.hostFlow(0)
	spec.Bandwidth = 4 // gives one path the buckets 0 to 255, which bmv2 can mistake for all
	flow := l.mustBeUp("a", spec)
	l.verify(map[string]string{flow.Name: "1: " + chainByM + ", 3: " + chainDirect})
	const tuples = 300
	ways := map[int]int{}
	for tuple := range tuples {
		trace, err := l.send(t.Context(), "a", flow, tuple)
		if err != nil || !trace.Delivered {
			t.Fatalf("tuple %d: %v, %v", tuple, trace, err)
		}
		ways[len(trace.Hops)]++
	}
	byM, direct := ways[len(strings.Fields(chainByM))], ways[len(strings.Fields(chainDirect))]
	t.Logf("%d and %d tuples", byM, direct)
	if byM+direct != tuples || byM < 50 || byM > 100 {
		t.Errorf("%d and %d tuples took the two paths, want about 1 to 3", byM, direct)
	}
}

func TestBMv2HoldsAFlowToItsRate(t *testing.T) {
	l := startReal(t, 1)
	spec := l.hostFlow(0)
	spec.Bandwidth = 1
	l.mustBeUp("a", spec)
	const rate, burst, frameBytes, offered = 125_000, 64 << 10, 1400, 1000
	arrived := l.record(l.to)
	sender, receiver := l.udp()
	started := time.Now()
	pace := time.NewTicker(time.Second * frameBytes / (3 * rate))
	defer pace.Stop()
	for range offered {
		<-pace.C
		_, err := sender.WriteToUDPAddrPort(make([]byte, frameBytes-42), receiver)
		l.must(err)
	}
	sending := time.Since(started).Seconds()
	l.eventually("all that passed the meter has arrived", func() bool {
		return l.flow(spec.Name).Counters.Packets == uint64(len(arrived()))
	})
	passed := float64(len(arrived()) * frameBytes)
	most := burst + rate*time.Since(started).Seconds()
	t.Logf("offered %.2f Mbit/s, delivered %.2f", offered*frameBytes/sending/rate, passed/sending/rate)
	if passed > most || passed < rate*sending/2 || len(arrived()) == offered {
		t.Errorf("%.0f of %d bytes passed in %.1f s; the meter allows %.0f", passed, offered*frameBytes, sending, most)
	}
}

func TestBMv2DropsALabelledPacketFromAHost(t *testing.T) {
	l := startReal(t, 1)
	flow := l.mustBeUp("a", l.hostFlow(0))
	genuine, err := l.send(t.Context(), "a", flow, 0)
	if err != nil || !genuine.Delivered {
		t.Fatal(genuine, err)
	}
	// Each switch gets the very frame that it forwarded, once by the link and once from its host.
	for i, hop := range genuine.Hops[1:] {
		frame := genuine.Hops[i].Frame
		byLink, err := l.network.Send(t.Context(), fabric.Port{Switch: hop.Switch, Number: hop.In}, frame)
		l.must(err)
		byHost, err := l.network.Send(t.Context(), l.wiring.hosts[at(hop.Switch)].port, frame)
		l.must(err)
		if !byLink.Delivered || len(byHost.Hops) > 0 {
			t.Errorf("at %s: by the link %v, from the host %v", hop.Switch, byLink, byHost)
		}
	}
	if trace, err := l.network.Send(t.Context(), l.from, genuine.Hops[0].Frame); err != nil || len(trace.Hops) > 0 {
		t.Errorf("from the flow's own host: %v, %v", trace, err)
	}
}

// ttls returns a frame's label TTL, or 0, and its IP TTL or hop limit.
func ttls(frame []byte) [2]uint8 {
	_, labelTTL, labelled := fabric.Label(frame)
	ip := frame[14:]
	if labelled {
		ip = frame[18:]
	}
	if ip[0]>>4 == 6 {
		return [2]uint8{labelTTL, ip[7]}
	}
	return [2]uint8{labelTTL, ip[8]}
}

func TestBMv2ShowsNoInteriorHopCountInAnyTTL(t *testing.T) {
	l := startReal(t, 1)
	flow := l.connect(0)
	l.connect(1)
	// What leaves each domain: the label's TTL is full, and the IP TTL counts domains.
	exits := []fabric.Port{l.exit("a/g", "x/w"), l.exit("x/e", "y/g"), l.exit("y/g", "b/g"), l.to}
	want := [][2]uint8{{255, 63}, {255, 62}, {255, 61}, {0, 60}}
	check := func(way string) {
		t.Helper()
		if got := l.way(flow); got != way {
			t.Fatalf("the flow goes %q, want %q", got, way)
		}
		var captures []func() [][]byte
		for _, exit := range exits {
			captures = append(captures, l.record(exit))
		}
		l.ping(0)
		l.ping(1)
		for i, frames := range captures {
			l.eventually("both pings are captured", func() bool { return len(frames()) >= 2 })
			for _, frame := range frames() {
				if got := ttls(frame); got != want[i] {
					t.Errorf("by %s, leaving %v: label and IP TTL %v, want %v", way, exits[i], got, want[i])
				}
			}
		}
	}
	check(chainByM)
	l.link(topo.LinkDown, "x/w", "x/m")
	check(chainDirect)
}

func TestBMv2IsRefilledAndOutlastsAControllerRestart(t *testing.T) {
	l := startReal(t, 3)
	flow := l.connect(0)
	l.must(l.Apply(t.Context(), topo.Event{Kind: topo.RestartSwitch, Switch: at("y/g")}))
	l.ping(0)

	before := l.flow(flow.Name).Counters.Packets
	stop := l.keepSending(flow)
	l.must(l.Apply(t.Context(), topo.Event{Kind: topo.KillLeader, Domain: "x"}))
	l.must(l.Apply(t.Context(), topo.Event{Kind: topo.RestartDomain, Domain: "a"}))
	sent := l.flow(flow.Name).Counters.Packets
	stop()
	if before == 0 || sent <= before {
		t.Errorf("the flow's counter went from %d to %d", before, sent)
	}
	l.must(l.Domain("a").DeleteFlow(t.Context(), flow.Name))
	l.settledReport()
	if way := l.way(flow); way != "" {
		t.Errorf("a deleted flow goes %s", way)
	}
}
