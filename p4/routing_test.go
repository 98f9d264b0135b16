package p4

import (
	"bytes"
	"errors"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
)

// refinements are the rules that a pipeline may do without, with values at the edges of every field.
func refinements() []Rule {
	prefix, last := netip.MustParsePrefix, Tagged(509, maxVLAN)
	return []Rule{
		InterfaceRule{Port: 0, MAC: PortMAC("a")}, InterfaceRule{last, PortMAC("b"), PortMAC("c"), math.MaxUint16 - 1},
		NeighbourRule{Port: 1, Prefix: prefix("0.0.0.0/0")}, NeighbourRule{1, prefix("0.0.0.1/32"), MAC{5: 1}, false},
		NeighbourRule{Port: last, Prefix: prefix("::/0")}, NeighbourRule{last, prefix("2001:db8::/33"), MAC{0xfe, 2, 3, 4, 5, 6}, false},
		NeighbourRule{Port: 1, Prefix: prefix("10.0.0.0/8"), Elsewhere: true},
		ReservationRule{0, MinLabel, 1}, ReservationRule{last, MaxLabel, 1<<24 - 1},
		PuntRule{Port: 0}, PuntRule{1, 1, 0}, PuntRule{2, 100, 2000}, PuntRule{last, math.MaxUint16, math.MaxUint16},
	}
}

func gatewayRules() []Rule {
	return []Rule{GatewayRule{1, netip.MustParseAddr("0.0.0.1"), PortMAC("a")}, GatewayRule{1, netip.MustParseAddr("fe80::1"), PortMAC("a")}}
}

func routerRules() []Rule {
	return slices.Concat(refinements(), gatewayRules(), []Rule{
		PortRule{Tagged(1, 1), HostPort}, LabelRule{Tagged(2, maxVLAN), MinLabel, Next{Port: Tagged(1, 1)}}})
}

func releasedPipeline(t testing.TB) *Pipeline {
	p, err := LoadPipeline("testdata/released/bmv2.p4info.txtpb", "testdata/released/bmv2.json")
	must(t, err)
	return p
}

func TestARoutersRulesReadBackAndANewLeaderWritesNoneAgain(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		connect(t, tg.config(1), tg.address, routerRules()...).Close()
		tg.wantRules(t, routerRules())

		tp, config := startTap(t, tg), tg.config(2)
		tp.pad.Store(true)
		var sw *Switch
		config.OnFound = func(_ string, rules []Rule) { sw.Set("adopted", rules) }
		sw = newSwitch(t, config, tp.address)
		sw.Start()
		waitSettled(t, sw)
		if writes := sw.Status().Writes; writes != 0 {
			t.Errorf("%d writes: %v", writes, tp.takeBatches())
		}
		tg.wantRules(t, routerRules())
		must(t, set(t, sw, "adopted"))
		tg.wantRules(t)
	})
}

func TestReservationsKeepTheirOwnMetersThroughChangesAndLeaders(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tg.pipeline = editPipeline(t, tg.pipeline, func(info *p4rt.P4Info) { tableNamed(info, "reservations").Size = 3 })
		wantMeters := func(rules ...Rule) {
			t.Helper()
			tg.wantRules(t, rules) // two in one slot would not read back
			d := device{rpc: tg.rpc(t), id: testDevice, schema: tg.pipeline.schema}
			found, err := d.readTables(t.Context())
			must(t, err)
			if misset, err := d.findMisset(t.Context(), found); err != nil || len(misset) > 0 {
				t.Errorf("the meters of %v are wrong; error %v", misset, err)
			}
		}
		one, two, three, four := ReservationRule{2, 101, 10}, ReservationRule{2, 102, 20}, ReservationRule{2, 103, 30}, ReservationRule{2, 104, 40}
		connect(t, tg.config(1), tg.address, one, two).Close()
		sw := connect(t, tg.config(2), tg.address, three, two)
		wantMeters(two, three)
		two.Mbps = 25
		must(t, set(t, sw, "first", two, three, one))
		if err := set(t, sw, "late", four); !errors.Is(err, ErrTableFull) {
			t.Errorf("got %v", err)
		}
		must(t, set(t, sw, "first", one, two))
		must(t, sw.Wait(t.Context(), "late"))
		wantMeters(one, two, four)

		tg.tamper(t, 2, &p4rt.Update{Type: p4rt.Update_MODIFY, Entity: meterEntity(tg.pipeline.schema.meters(three, 1)[0])})
		sw.Close()
		connect(t, tg.config(3), tg.address, one, two, four)
		wantMeters(one, two, four)
	})
}

func TestAPipelineOfTheFirstReleaseRefusesByNameOnlyWhatIsAskedFor(t *testing.T) {
	tg := startModel(t, model.Options{})
	tg.pipeline = releasedPipeline(t)
	sw := connect(t, tg.config(1), tg.address, slices.Concat(edgeRules(), refinements())...)
	tg.wantRules(t, edgeRules())
	_, trafficErr := sw.Traffic(t.Context(), nil)
	for want, err := range map[string]error{
		"gateways: table gateways_v4 is missing":   set(t, sw, "gateway", gatewayRules()...),
		"VLANs: in_port of table ports has 9 bits": set(t, sw, "tagged", PortRule{Tagged(1, 7), HostPort}),
		"packets to and from the controller":       sw.Send(1, ClassBestEffort, nil),
		"traffic and drop counters":                trafficErr,
		"table interfaces is missing":              sw.Supports(Interfaces),
	} {
		if wantError(t, err, want); !errors.Is(err, ErrUnsupported) {
			t.Errorf("%v is not ErrUnsupported", err)
		}
	}
	wantError(t, tg.pipeline.CheckPort(510), "reserved")
}

func TestBothProgramsHaveEveryFeatureAndRefuseTheirOwnPorts(t *testing.T) {
	for cpuPort, p := range map[uint32]*Pipeline{510: BMv2Pipeline(), 320: ModelStratumPipeline()} {
		if len(p.schema.lacks) > 0 {
			t.Error(p.schema.lacks)
		}
		must(t, p.CheckPort(Tagged(319, maxVLAN)))
		wantError(t, p.CheckPort(Tagged(cpuPort, 5)), "reserved")
		wantError(t, p.CheckPort(Tagged(1, maxVLAN+1)), "VLAN 4095")
		wantError(t, p.CheckPort(512), "port 512 does not fit")
	}
}

func TestAUsersTableThatOnlySharesAFeaturesNameIsLeftAlone(t *testing.T) {
	tg := startModel(t, model.Options{})
	connect(t, tg.config(1), tg.address, refinements()[:2]...).Close()
	own := editPipeline(t, tg.pipeline, func(info *p4rt.P4Info) { tableNamed(info, "interfaces").MatchFields[0].Name = "vrf" })
	own.config.Cookie = tg.pipeline.config.GetCookie() // as if the switch ran it
	config := tg.config(2)
	config.Pipeline = own
	connect(t, config, tg.address)
	tg.wantRules(t, refinements()[:2])
}

func TestTheReleasedProgramStaysUntilEveryReplicaIsUpgraded(t *testing.T) {
	for name, tg := range map[string]func(*testing.T) *target{
		"model": func(t *testing.T) *target { return startModel(t, model.Options{}) },
		"bmv2":  func(t *testing.T) *target { return startBMv2(t) },
	} {
		t.Run(name, func(t *testing.T) {
			tg := tg(t)
			connect(t, Config{Pipeline: releasedPipeline(t), ElectionID: [2]uint64{1, 0}}, tg.address, edgeRules()...).Close()
			var upgraded atomic.Bool
			config := tg.config(2)
			config.KeepReleased = func() bool { return !upgraded.Load() }
			sw := connect(t, config, tg.address, slices.Concat(edgeRules(), refinements())...)
			if writes := sw.Status().Writes; writes != 0 || sw.Supports(Gateways) == nil {
				t.Errorf("%d writes or pushes beside a released replica", writes)
			}
			upgraded.Store(true)
			waitFor(t, "the upgrade", func() bool { return sw.Supports(Gateways) == nil && sw.Status().Settled })
			tg.wantRules(t, edgeRules(), refinements())
		})
	}
}

func TestLoadPushesAPipelineOnceAndNeverPastAController(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		must(t, tg.pipeline.Load(t.Context(), tg.address, testDevice, nil))
		sw := connect(t, Config{ElectionID: [2]uint64{1, 0}}, tg.address, edgeRules()...)
		other := editPipeline(t, tg.pipeline, func(info *p4rt.P4Info) { info.PkgInfo.Version = "2" })
		if err := other.Load(t.Context(), tg.address, testDevice, nil); !errors.Is(err, ErrDeposed) {
			t.Errorf("got %v", err)
		}
		sw.Close()
		waitFor(t, "the switch to see its controller go", func() bool { return tg.pipeline.Load(t.Context(), tg.address, testDevice, nil) == nil })
		tg.wantRules(t, edgeRules())
	})
}

func attach(t *testing.T, p *pair) {
	for name, sw := range map[string]*Switch{"a": p.a, "b": p.b} {
		must(t, set(t, sw, "router", InterfaceRule{Port: 2, MAC: PortMAC(name), MTU: 1000}, PuntRule{1, 100, 0}, PuntRule{2, 100, 2000}))
	}
}

func receive[T any](t *testing.T, from chan T) T {
	t.Helper()
	waitFor(t, "the switch to send something up", func() bool { return len(from) > 0 })
	return <-from
}

func TestAProbesReplyNamesTheFarEndInEveryForm(t *testing.T) {
	onEachPair(t, func(t *testing.T, p *pair) {
		p.a.Probe(2, [16]byte{1})
		if got := receive(t, p.replies); got != (ProbeReply{Port: 2, Nonce: [16]byte{1}}) {
			t.Errorf("without MACs: %v", got)
		}
		attach(t, p)
		for _, probe := range []Probe{{Port: 2}, {Port: 2, Nonce: [16]byte{15: 2}, Labelled: true}, {Port: 2, Size: 1500}} {
			p.a.SendProbe(probe)
			if got := receive(t, p.replies); got != (ProbeReply{2, probe.Nonce, PortMAC("b")}) {
				t.Errorf("%+v came back as %v", probe, got)
			}
		}
		traffic, err := p.b.Traffic(t.Context(), []uint32{2})
		if want := (Count{4, 3*60 + 1518}); err != nil || traffic.Ports[0] != (PortCount{want, want}) {
			t.Errorf("the far port counts %v, want %v each way; error %v", traffic.Ports, want, err)
		}
	})
}

func TestATestPacketReachesTheLastSwitchsController(t *testing.T) {
	onEachPair(t, func(t *testing.T, p *pair) {
		attach(t, p)
		must(t, p.a.Send(2, ClassReserved, Labelled(100, ClassReserved, 255, TestPacket([]byte("nonce")))))
		got := receive(t, p.packets)
		if label, _, _ := got.Label(); got.Reason != TestEnded || got.Port != 2 || got.OutPort != 1 || label != 100 || string(got.TestPayload()) != "nonce" {
			t.Errorf("got %+v", got)
		}
	})
}

func TestDropsAreCountedByCauseAndWhatIsTooBigIsHandedOver(t *testing.T) {
	onEachPair(t, func(t *testing.T, p *pair) {
		attach(t, p)
		drop := func(dst string, size int) []byte {
			frame := fabric.UDPFrame(netip.MustParseAddrPort("10.1.0.1:1"), netip.MustParseAddrPort(dst+":2"), 0, make([]byte, size))
			_, err := p.network.Send(t.Context(), fabric.Port{Switch: "a", Number: 1}, frame)
			must(t, err)
			return frame
		}
		large, stray := drop("10.2.0.1", 1000), drop("10.9.0.1", 100)
		if got := receive(t, p.packets); got.Reason != TooBig || got.OutPort != 2 || !bytes.Equal(got.IP(), large[ethernetBytes:]) || got.TestPayload() != nil {
			t.Errorf("got %+v", got)
		}
		traffic, err := p.a.Traffic(t.Context(), []uint32{Tagged(1, 5)})
		must(t, err)
		for cause, count := range traffic.Drops {
			if want := (map[Drop]Count{DropTooBig: {1, uint64(len(large))}, DropNoFlow: {1, uint64(len(stray))}})[cause]; count != want {
				t.Errorf("%s: %v, want %v", cause, count, want)
			}
		}
		if len(traffic.Drops) != 10 || traffic.Ports[0].In.Packets != 2 {
			t.Errorf("got %+v", traffic)
		}
	})
}

func TestAFlowsExcessIsCounted(t *testing.T) {
	onModelPairs(t, func(t *testing.T, p *pair) {
		flow := flowToB("10.2.7.0/24", AnyDSCP, 3)
		flow.Mbps = 1
		must(t, set(t, p.a, "reserved", flow))
		frame := fabric.UDPFrame(netip.MustParseAddrPort("10.1.0.1:1"), netip.MustParseAddrPort("10.2.7.1:2"), 0, make([]byte, 9000))
		passed := 0
		for {
			trace, err := p.network.Send(t.Context(), fabric.Port{Switch: "a", Number: 1}, frame)
			if must(t, err); !trace.Delivered {
				break
			}
			passed += len(frame)
		}
		excess, err := p.a.Excess(t.Context(), []uint32{3})
		if err != nil || excess[0] != (Count{1, uint64(len(frame))}) || passed < minBurst-2*len(frame) {
			t.Errorf("%d bytes passed, and %v did not; error %v", passed, excess, err)
		}
	})
}
