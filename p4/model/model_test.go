package model_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http/httptest"
	"net/netip"
	"runtime"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"

	"github.com/pycro-sdn/pycro/p4/fabric"
	. "github.com/pycro-sdn/pycro/p4/internal/conformance"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
)

// What the model shares with bmv2 is tested in package conformance.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const commit = p4rt.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT

var pair = fabric.Plan{
	Switches: []fabric.Switch{{Name: "s"}, {Name: "t"}},
	Hosts:    []fabric.Host{{Port: fabric.Port{Switch: "s", Number: 2}}},
}

func start(t testing.TB, plan fabric.Plan, options model.Options) *model.Network {
	network, err := model.Start(plan, options)
	Must(t, err)
	t.Cleanup(func() { network.Close() })
	return network
}

func delivered(t testing.TB, network *model.Network, src netip.Addr) bool {
	frame := fabric.UDPFrame(netip.AddrPortFrom(src, 1), netip.MustParseAddrPort("10.255.0.1:2"), 0, nil)
	trace, err := network.Send(t.Context(), fabric.Port{Switch: "s", Number: 1}, frame)
	Must(t, err)
	return trace.Delivered
}

func source(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)}) }

// addFlows lets the first n sources reach the host.
func addFlows(d *Driver, n int) {
	entries := []*p4rt.Entity{d.Port(1, "host_port")}
	for i := range n {
		group := N(uint64(i))
		entries = append(entries,
			d.Entry("flows_v4", 1, d.Action("admit", N(0), group, N(0)), Exact(1, N(1)), Prefix(2, source(i).String()+"/32")),
			d.Entry("buckets", 1, d.Action("deliver", N(2)), Exact(1, group)))
	}
	d.Insert(entries...)
}

func TestAShrunkTableIsFullOnThatSwitchAlone(t *testing.T) {
	network := start(t, pair, model.Options{TableSize: map[string]int{"ports": 2}})
	Must(t, network.SetTableSize("s", "ports", 1))
	for sw, want := range map[string]int{"s": 1, "t": 2} {
		d := Dial(t, network, sw)
		d.Lead()
		err := d.Write(p4rt.Update_INSERT, d.Port(1, "host_port"), d.Port(2, "host_port"), d.Port(3, "host_port"))
		if got := len(d.Read(d.Everything())); err == nil || got != want {
			t.Errorf("%s holds %d entries, want %d; the write gave %v", sw, got, want, err)
		}
	}
}

func TestAHugeCounterIsNotReadAtOnce(t *testing.T) {
	d := Dial(t, start(t, pair, model.Options{}), "s")
	d.Config.P4Info.Counters[0].Size = 1 << 40
	d.Lead()
	all := d.Counter(0, nil)
	all.GetCounterEntry().Index = nil
	_, err := d.TryRead(all)
	WantCode(t, "reading every cell", err, codes.ResourceExhausted)
}

func TestTurningOneSwitchOffLeavesItsSiteAlone(t *testing.T) {
	network := start(t, pair, model.Options{})
	d := Dial(t, network, "s")
	d.Lead()
	Must(t, network.SetPower("t", false))
	addFlows(d, 1)
	if !delivered(t, network, source(0)) {
		t.Error("s stopped with t")
	}
	Must(t, network.SetPower("s", false))
	if delivered(t, network, source(0)) {
		t.Error("s forwards while off")
	}
}

func TestTwoSwitchesCannotShareAnEndpoint(t *testing.T) {
	_, err := model.Start(fabric.Plan{Switches: []fabric.Switch{{Name: "s", FixedID: true}, {Name: "t", FixedID: true}}}, model.Options{})
	if err == nil || !strings.Contains(err.Error(), "same address and device id (0)") {
		t.Errorf("got %v", err)
	}
}

func TestATLSServerRefusesPlaintext(t *testing.T) {
	issuer := httptest.NewTLSServer(nil) // only for its certificate
	issuer.Close()
	roots := x509.NewCertPool()
	roots.AddCert(issuer.Certificate())
	network := start(t, pair, model.Options{TLS: &tls.Config{Certificates: issuer.TLS.Certificates}})
	WantCode(t, "plaintext", Dial(t, network, "s").Push(commit), codes.Unavailable)
	Dial(t, network, "s", grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{RootCAs: roots}))).Lead()
}

func TestALoopbackComesAfterTheRepliesToEarlierProbes(t *testing.T) {
	plan := pair
	plan.Links = [][2]fabric.Port{{{Switch: "s", Number: 5}, {Switch: "t", Number: 6}}}
	network := start(t, plan, model.Options{})
	near, far := Dial(t, network, "s"), Dial(t, network, "t")
	stream := near.Lead()
	far.Lead()
	near.Insert(near.Port(5, "link_port"))
	far.Insert(far.Port(6, "link_port"))
	for nonce := range byte(100) {
		stream.PacketOut(Probe(1, nonce), N(0), N(0), N(5))
		stream.PacketOut(Probe(1, nonce), N(0), N(1), N(0))
	}
	for nonce := range byte(100) {
		stream.WantPacketIn(Probe(2, nonce), N(0), N(0), N(5))
		stream.WantPacketIn(Probe(1, nonce), N(0), N(1), N(0))
	}
}

func TestTwoVLANsOfAPortMayLeadToDifferentPlaces(t *testing.T) {
	at := func(sw string, port, vlan uint32) fabric.Port {
		return fabric.Port{Switch: sw, Number: vlan<<16 | port}
	}
	network := start(t, fabric.Plan{Switches: pair.Switches, Links: [][2]fabric.Port{{at("s", 1, 20), at("t", 4, 20)}},
		Hosts: []fabric.Host{{Port: at("s", 1, 10)}, {Port: at("t", 4, 30)}}}, model.Options{})
	near, far := Dial(t, network, "s"), Dial(t, network, "t")
	near.Lead()
	far.Lead()
	near.Insert(near.Port(10<<16|1, "host_port"), near.Entry("flows_v4", 1, near.Action("admit", N(0), N(1), N(0)), Exact(1, N(10<<16|1))),
		near.Entry("buckets", 1, near.Action("to_link", N(20<<16|1), N(16)), Exact(1, N(1))))
	far.Insert(far.Port(20<<16|4, "link_port"), far.Label(20<<16|4, 16, far.Action("deliver", N(30<<16|4))))
	address := netip.AddrPortFrom(source(1), 1)
	trace, err := network.Send(t.Context(), at("s", 1, 10), fabric.UDPFrame(address, address, 0, nil))
	if err != nil || !trace.Delivered || len(trace.Hops) != 2 || trace.Hops[1].Out != 30<<16|4 {
		t.Errorf("got %+v, error %v", trace, err)
	}
}

func heapBytes() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestThousandsOfSwitchesShareAServerAndAProgram(t *testing.T) {
	const switches = 2000
	var plan fabric.Plan
	for i := range switches {
		plan.Switches = append(plan.Switches, fabric.Switch{Name: fmt.Sprint(i)})
	}
	memory, goroutines := heapBytes(), runtime.NumGoroutine()
	network := start(t, plan, model.Options{})
	d := Dial(t, network, "0")
	for _, sw := range plan.Switches {
		_, d.DeviceID = network.Endpoint(sw.Name)
		Must(t, d.Push(commit))
		d.Insert(d.Port(1, "host_port"))
	}
	each := (heapBytes() - memory) / switches
	t.Logf("%d bytes for each switch", each)
	if started := runtime.NumGoroutine() - goroutines; each > 4<<10 || started > 50 {
		t.Errorf("%d bytes for each switch, and %d goroutines", each, started)
	}
}

func BenchmarkSend(b *testing.B) {
	for _, flows := range []int{10, 10_000} {
		b.Run(fmt.Sprint(flows, " flows"), func(b *testing.B) {
			network := start(b, pair, model.Options{})
			d := Dial(b, network, "s")
			d.Lead()
			addFlows(d, flows)
			for i := 0; b.Loop(); i++ {
				if !delivered(b, network, source(i%flows)) {
					b.Fatal("not delivered")
				}
			}
		})
	}
}
