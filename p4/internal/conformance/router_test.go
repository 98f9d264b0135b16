package conformance

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

var (
	sender   = []byte{2, 0, 0, 0, 0, 2} // as in fabric.UDPFrame
	receiver = []byte{2, 0, 0, 0, 0, 9}
)

func mac(sw byte, port byte) []byte   { return []byte{0x0e, 0x50, 0x59, 0, sw, port} }
func ip(text string) []byte           { return netip.MustParseAddr(text).AsSlice() }
func tagged(port, vlan uint64) uint64 { return vlan<<16 | port }

func addressed(frame, dst, src []byte) []byte { return with(frame, 0, slices.Concat(dst, src)...) }

// routed is a host's frame for its gateway.
func routed(frame []byte) []byte { return with(frame, 0, mac('a', 1)...) }

// inClass sets the class of an untagged frame's label.
func inClass(frame []byte, class byte) []byte { return with(frame, 16, frame[16]&0xf1|class<<1) }

func inVLAN(frame []byte, vlan uint16, class byte) []byte {
	frame = fabric.Tag(frame, vlan)
	return with(frame, 14, frame[14]|class<<5)
}

func (d *Driver) iface(port uint64, mac, peer []byte, mtu uint64) *p4rt.Entity {
	return d.Entry("interfaces", 0, d.Action("set_interface", mac, peer, N(mtu)), Exact(1, N(port)))
}

func (d *Driver) neighbour(port uint64, text string, action *p4rt.TableAction) *p4rt.Entity {
	prefix, table := netip.MustParsePrefix(text), "neighbours_v6"
	if prefix.Addr().Is4() {
		table = "neighbours_v4"
	}
	return d.Entry(table, 0, action, Exact(1, N(port)), &p4rt.FieldMatch{FieldId: 2,
		FieldMatchType: &p4rt.FieldMatch_Lpm{Lpm: &p4rt.FieldMatch_LPM{Value: prefix.Addr().AsSlice(), PrefixLen: int32(prefix.Bits())}}})
}

// punts gives a port rates whose meters are not set, and so pass everything.
func (d *Driver) punts(port uint64) *p4rt.Entity {
	return d.Entry("punts", 0, d.Action("limit", N(port), N(1), N(1)), Exact(1, N(port)))
}

// newRouterRig gives the line's ports MACs, a a gateway, and c a neighbour of each family.
func newRouterRig(t *testing.T, network fabric.Fabric) *rig {
	r := newRig(t, network)
	a, b, c, anyPort := r.a, r.b, r.c, mac(0, 0)
	a.Insert(a.iface(1, mac('a', 1), anyPort, 1500), a.iface(2, mac('a', 2), mac('b', 1), 1500), a.punts(1), a.punts(2),
		a.Entry("gateways_v4", 0, a.Action("answer_arp", mac('a', 1), ip("10.1.0.254")), Exact(1, N(1)), Exact(2, ip("10.1.0.254"))),
		a.Entry("gateways_v6", 0, a.Action("advertise", mac('a', 1), ip("fd01::fe")), Exact(1, N(1)), Exact(2, ip("fd01::fe"))))
	b.Insert(b.iface(1, mac('b', 1), mac('a', 2), 1500), b.iface(3, mac('b', 3), mac('c', 1), 1400), b.punts(1))
	c.Insert(c.iface(1, mac('c', 1), mac('b', 3), 1500), c.iface(2, mac('c', 2), anyPort, 1500), c.punts(1),
		c.neighbour(2, "10.2.0.0/16", c.Action("resolve")), c.neighbour(2, "10.2.0.1/32", c.Action("set_neighbour", receiver)),
		c.neighbour(2, "fd02::/16", c.Action("resolve")), c.neighbour(2, "fd02::1/128", c.Action("set_neighbour", receiver)))
	return r
}

func onRouters(t *testing.T, test func(*testing.T, *rig)) {
	onBoth(t, line, func(t *testing.T, network fabric.Fabric) { test(t, newRouterRig(t, network)) })
}

func (s *Stream) wantPunt(frame []byte, reason verdict.Code, in, out uint64) {
	s.driver.T.Helper()
	s.WantPacketIn(frame, N(0), N(0), N(in), N(uint64(reason)), N(out))
}

func (d *Driver) wantPackets(counter string, index, want int64) {
	d.T.Helper()
	if got := d.Read(d.NamedCounter(counter, index, nil))[0].GetCounterEntry().GetData().GetPacketCount(); got != want {
		d.T.Errorf("%s[%d] counts %d packets, want %d", counter, index, got, want)
	}
}

func serialize(parts ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, parts...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

func arp(operation uint16, fromMAC []byte, from string, toMAC []byte, to string) []byte {
	return serialize(&layers.Ethernet{DstMAC: toMAC, SrcMAC: fromMAC, EthernetType: layers.EthernetTypeARP},
		&layers.ARP{AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: operation,
			SourceHwAddress: fromMAC, SourceProtAddress: ip(from), DstHwAddress: toMAC, DstProtAddress: ip(to)})
}

func whoHas(address string) []byte {
	return arp(layers.ARPRequest, sender, "10.1.0.1", layers.EthernetBroadcast, address)
}

func discovery(fromMAC []byte, from string, toMAC []byte, to string, kind uint8, message gopacket.SerializableLayer) []byte {
	header := &layers.IPv6{Version: 6, HopLimit: 255, NextHeader: layers.IPProtocolICMPv6, SrcIP: ip(from), DstIP: ip(to)}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}
	_ = icmp.SetNetworkLayerForChecksum(header) // it fails for other kinds of header alone
	return serialize(&layers.Ethernet{DstMAC: toMAC, SrcMAC: fromMAC, EthernetType: layers.EthernetTypeIPv6}, header, icmp, message)
}

func solicit(from, target string, options ...layers.ICMPv6Option) []byte {
	return discovery(sender, from, net.HardwareAddr{0x33, 0x33, 0xff, 0, 0, 0xfe}, "ff02::1:ff00:fe", layers.ICMPv6TypeNeighborSolicitation,
		&layers.ICMPv6NeighborSolicitation{TargetAddress: ip(target), Options: options})
}

var senderOption = layers.ICMPv6Option{Type: layers.ICMPv6OptSourceAddress, Data: sender}

func TestAGatewayAnswersForItsAddressesAndPuntsTheRest(t *testing.T) {
	onRouters(t, func(t *testing.T, r *rig) {
		host, gateway := port("a", 1), mac('a', 1)
		wantFrames(t, r.want("ARP", host, whoHas("10.1.0.254"), "a1 host"), arp(layers.ARPReply, gateway, "10.1.0.254", sender, "10.1.0.1"))
		advertisement := discovery(gateway, "fd01::fe", sender, "fd01::1", layers.ICMPv6TypeNeighborAdvertisement, &layers.ICMPv6NeighborAdvertisement{
			Flags: 0xe0, TargetAddress: ip("fd01::fe"), Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: gateway}}})
		wantFrames(t, r.want("a solicitation", host, solicit("fd01::1", "fd01::fe", senderOption), "a1 host"), advertisement)
		wantFrames(t, r.want("one with no option", host, solicit("fd01::1", "fd01::fe"), "a1 host"), advertisement)

		for what, frame := range map[string][]byte{
			"ARP for another":            whoHas("10.1.0.2"),
			"an ARP reply":               arp(layers.ARPReply, sender, "10.1.0.1", gateway, "10.1.0.254"),
			"a solicitation for another": solicit("fd01::1", "fd01::2", senderOption),
			"a check for duplicates":     solicit("::", "fd01::fe"),
			"an advertisement, though its addresses match a flow": with(solicit("fd01::1", "fd01::1"), 54, 136),
			"ICMP of no flow": with(udp("10.9.0.1:1", "10.2.0.1:2", 0, 32), 23, 1),
		} {
			r.want(what, host, frame, "")
			r.stream.wantPunt(frame, verdict.ForRouter, 1, 0)
		}
		r.want("UDP of no flow", host, udp("10.9.0.1:1", "10.2.0.1:2", 0, 32), "")
		r.want("ARP on a link", port("a", 2), whoHas("10.1.0.254"), "")
		wantSilence(r.stream)
		r.a.wantPackets("verdicts", int64(verdict.NoFlow), 1)
	})
}

func TestARoutedFrameGetsNewMACsAtEveryHopAndAnotherKeepsItsDestination(t *testing.T) {
	onRouters(t, func(t *testing.T, r *rig) {
		host := port("a", 1)
		for _, frame := range [][]byte{ipv4(), ipv6()} {
			wantFrames(t, r.want("for the gateway", host, routed(frame), through),
				addressed(labelled(frame, 100, 255), mac('b', 1), mac('a', 2)),
				addressed(labelled(withTTL(frame, 63), 300, 255), mac('c', 1), mac('b', 3)),
				addressed(withTTL(frame, 62), receiver, mac('c', 2)))
		}
		for _, frame := range [][]byte{udp("10.1.0.1:1", "10.2.0.2:2", 0, 32), udp("[fd01::1]:1", "[fd02::2]:2", 0, 32)} {
			trace := r.want("to an unknown neighbour", host, routed(frame), "a2 b3")
			r.streams["c"].wantPunt(trace.Hops[1].Frame, verdict.Unresolved, 1, 2)
			trace = r.want("with the far host's own MAC", host, frame, through)
			trace.Hops = trace.Hops[2:]
			wantFrames(t, trace, addressed(withTTL(frame, 62), fabric.DefaultMAC(), mac('c', 2)))
		}
		Must(t, r.c.Write(p4rt.Update_MODIFY, r.c.Label(1, 300, r.c.Action("deliver_to", N(2), sender))))
		wantFrames(t, r.want("with a MAC of its own", port("c", 1), routed(labelled(ipv4(), 300, 9)), "c2 host"), addressed(withTTL(ipv4(), 63), sender, mac('c', 2)))
		r.c.Insert(r.c.neighbour(2, "10.2.9.0/24", r.c.Action("elsewhere")))
		r.want("to a prefix that has moved", host, udp("10.1.0.1:1", "10.2.9.1:2", 0, 32), "a2 b3")
		r.c.wantPackets("verdicts", int64(verdict.Elsewhere), 1)
	})
}

func TestVLANsShareAPort(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		a, b, c, host := r.a, r.b, r.c, port("a", 1)
		a.Insert(a.Port(tagged(1, 10), "host_port"), a.Port(tagged(2, 4094), "link_port"), a.punts(1),
			a.Entry("punts", 0, a.Action("limit", N(7), N(1), N(0)), Exact(1, N(tagged(1, 10)))),
			a.Entry("flows_v4", 1, a.Action("admit", N(5), N(2), N(10)), Exact(1, N(tagged(1, 10)))),
			a.Entry("buckets", 1, a.Action("to_link", N(tagged(2, 4094)), N(100)), Exact(1, N(2))))
		b.Insert(b.Port(tagged(1, 4094), "link_port"), b.Label(tagged(1, 4094), 100, b.Action("to_border", N(tagged(3, 30)), N(300))))
		c.Insert(c.Port(tagged(1, 30), "border_port"), c.Label(tagged(1, 30), 300, c.Action("deliver", N(tagged(2, 1)))))

		wantFrames(t, r.want("VLAN 10", host, inVLAN(ipv4(), 10, 7), through),
			inVLAN(inClass(labelled(ipv4(), 100, 255), 5), 4094, 5),
			inVLAN(inClass(labelled(withTTL(ipv4(), 63), 300, 255), 5), 30, 5),
			inVLAN(withTTL(ipv4(), 62), 1, 0))
		wantFrames(t, r.want("no tag", host, ipv4(), through), labelled(ipv4(), 100, 255))
		wantFrames(t, r.want("a priority alone", host, with(fabric.Tag(ipv4(), 1), 14, 0xe0, 0), through), labelled(ipv4(), 100, 255))
		r.want("an unknown VLAN", host, fabric.Tag(ipv4(), 11), "")
		r.want("two tags", host, fabric.Tag(fabric.Tag(ipv4(), 10), 10), "")

		r.want("a punt", host, fabric.Tag(whoHas("10.1.0.2"), 10), "")
		r.stream.wantPunt(whoHas("10.1.0.2"), verdict.ForRouter, tagged(1, 10), 0)
		r.stream.PacketOut(Probe(request, 1), N(6), N(0), N(tagged(2, 4094)))
		r.stream.WantPacketIn(Probe(reply, 1), N(0), N(0), N(tagged(2, 4094)))
	})
}

// once passes a burst, and does not refill during a test.
func once(burst int64) *p4rt.MeterConfig {
	return &p4rt.MeterConfig{Cir: 1, Cburst: burst, Pir: 1, Pburst: burst}
}

func TestADomainSetsTheClassItselfAndDemotesWhatExceedsAReservation(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		b, frame := r.b, udp("10.1.0.1:1", "10.2.0.1:2", 0, 954) // 1000 bytes with a label
		b.Insert(b.Label(3, 16, b.Action("to_link", N(1), N(17))))
		wantClass := func(what string, given, want byte) {
			t.Helper()
			wantFrames(t, r.want(what, port("b", 3), inClass(labelled(frame, 16, 9), given), "b1"), inClass(labelled(frame, 17, 255), want))
		}
		wantClass("a neighbour's claim", 7, 0)
		b.Insert(b.Entry("reservations", 0, b.Action("reserve", N(3), N(1)), Exact(1, N(3)), Exact(2, N(16))))
		Must(t, b.Write(p4rt.Update_MODIFY, b.NamedMeter("path_meter", 3, once(2500))))
		wantClass("reserved, from a neighbour that sets no class", 0, 5)
		wantClass("reserved", 7, 5)
		wantClass("over the reservation", 5, 0)
		b.wantPackets("demoted", 0, 1)
		wantFrames(t, r.want("from a link", port("b", 1), inClass(labelled(frame, 100, 9), 5), "b3 c2 host"), inClass(labelled(withTTL(frame, 63), 300, 255), 5))
	})
}

func TestWhatIsTooBigOrExpiresGoesToTheControllerAsItArrived(t *testing.T) {
	onRouters(t, func(t *testing.T, r *rig) {
		host := port("a", 1)
		for _, sized := range []func(int) []byte{
			func(size int) []byte { return udp("10.1.0.1:1", "10.2.0.1:2", 0, size-28) },
			func(size int) []byte { return udp("[fd01::1]:1", "[fd02::1]:2", 0, size-48) },
		} {
			r.want("at the MTU", host, routed(sized(1400)), through)
			trace := r.want("a byte more", host, routed(sized(1401)), "a2")
			r.streams["b"].wantPunt(trace.Hops[0].Frame, verdict.TooBig, 1, 3)
			trace = r.want("expiring", host, routed(withTTL(sized(100), 1)), "a2")
			r.streams["b"].wantPunt(trace.Hops[0].Frame, verdict.Expired, 1, 3)
		}
		r.b.wantPackets("verdicts", int64(verdict.TooBig), 2)
		r.b.wantPackets("port_in", 1, 6)
		r.b.wantPackets("port_out", 3, 2)
	})
}

func TestALinkLosesWhatExceedsItsMTU(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		Must(t, r.Fabric.(interface{ SetMTU(fabric.Port, int) error }).SetMTU(port("c", 1), 1400))
		r.want("with its label at the MTU", port("a", 1), udp("10.1.0.1:1", "10.2.0.1:2", 0, 1400-32), through)
		r.want("well over it", port("a", 1), udp("10.1.0.1:1", "10.2.0.1:2", 0, 1400), "a2")
	})
}

func TestATestPacketEndsAtAControllerAndOnlyItsOwnDomainCanTraceIt(t *testing.T) {
	onRouters(t, func(t *testing.T, r *rig) {
		test := udp("10.1.0.1:1", "127.0.0.1:3503", 0, 32)
		sent := func(ttl uint8) []byte { return addressed(labelled(test, 100, ttl), mac(0, 0), sender) }
		r.stream.PacketOut(sent(1), N(0), N(0), N(2))
		r.streams["b"].wantPunt(addressed(sent(1), mac('b', 1), mac('a', 2)), verdict.TestEnded, 1, 3)
		r.stream.PacketOut(sent(2), N(0), N(0), N(2))
		r.streams["c"].wantPunt(addressed(labelled(withTTL(test, 63), 300, 255), mac('c', 1), mac('b', 3)), verdict.TestEnded, 1, 2)

		r.b.Insert(r.b.Label(3, 16, r.b.Action("to_link", N(1), N(17))), r.b.punts(3))
		r.want("from a neighbour, with a small TTL", port("b", 3), labelled(test, 16, 1), "b1")
		r.want("from a host", port("a", 1), test, "")
		wantSilence(r.streams["b"])
	})
}

func TestPuntsAreLimitedForEachPortAndProbesApart(t *testing.T) {
	onRouters(t, func(t *testing.T, r *rig) {
		a, stray := r.a, with(udp("10.9.0.1:1", "10.2.0.1:2", 0, 32), 23, 1)
		// A meter of packets refills within a second at the least rate, so these pass none.
		none := &p4rt.MeterConfig{Cir: 1, Pir: 1}
		Must(t, a.Write(p4rt.Update_MODIFY, a.NamedMeter("punt_meter", 1, none), a.NamedMeter("punt_meter", 2, none)))
		r.want("over the limit", port("a", 1), stray, "")
		r.want("a gateway's answer is no punt", port("a", 1), whoHas("10.1.0.254"), "a1 host")
		r.stream.PacketOut(Probe(request, 1), N(6), N(0), N(3))
		r.stream.WantPacketIn(Probe(reply, 1), N(0), N(0), N(3))
		r.want("nor is a probe's reply", port("a", 2), Probe(reply, 2), "")
		r.stream.WantPacketIn(Probe(reply, 2), N(0), N(0), N(2))
		a.wantPackets("refused_punts", 0, 1)

		Must(t, a.Write(p4rt.Update_MODIFY, a.NamedMeter("control_meter", 1, none), a.NamedMeter("control_meter", 2, none)))
		r.want("too much ARP", port("a", 1), whoHas("10.1.0.254"), "")
		r.want("too many requests", port("a", 2), Probe(request, 3), "")
		r.want("too many replies", port("a", 2), Probe(reply, 4), "")
		wantSilence(r.stream)
		a.wantPackets("verdicts", int64(verdict.ControlLimit), 3)
	})
}

func TestAReplyNamesTheFarPortToASenderThatHasAMAC(t *testing.T) {
	onRouters(t, func(t *testing.T, r *rig) {
		const named = 3
		underLabel := func(frame []byte) []byte {
			return slices.Concat(frame[:12], binary.BigEndian.AppendUint32([]byte{0x88, 0x47}, 13<<12|6<<9|1<<8|1), frame[14:], make([]byte, 1400))
		}
		for _, form := range []func([]byte) []byte{slices.Clone[[]byte], underLabel} {
			r.stream.PacketOut(form(with(Probe(request, 1), 0, mac(0, 0)...)), N(6), N(0), N(2))
			r.stream.WantPacketIn(form(addressed(Probe(named, 1), mac('a', 2), mac('b', 1))), N(0), N(0), N(2))
		}
		wantFrames(t, r.want("from a switch of the first release", port("b", 3), Probe(request, 2), "b3"), with(Probe(reply, 2), 6, mac('b', 3)...))
	})
}
