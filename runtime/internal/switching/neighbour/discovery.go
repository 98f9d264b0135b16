package neighbour

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4"
)

// onLinkHopLimit proves that a packet has crossed no router (RFC 4861).
const onLinkHopLimit = 255

func serialize(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...) // all fields are well formed
	return buffer.Bytes()
}

// Frame puts an IP packet in an Ethernet frame.
func Frame(from, to p4.MAC, ip []byte) []byte {
	ethernet := &layers.Ethernet{SrcMAC: from[:], DstMAC: to[:], EthernetType: layers.EthernetTypeIPv4}
	if ip[0]>>4 == 6 {
		ethernet.EthernetType = layers.EthernetTypeIPv6
	}
	return serialize(ethernet, gopacket.Payload(ip))
}

// dummyAddress is what a node with no IPv4 address sends from (RFC 7600). No host
// has it. A request from 0.0.0.0 would claim its target (RFC 5227).
var dummyAddress = netip.AddrFrom4([4]byte{192, 0, 0, 8})

var allNodes = netip.IPv6LinkLocalAllNodes()

func linkLocal(mac p4.MAC) netip.Addr {
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]})
}

func solicitedNodes(address netip.Addr) netip.Addr {
	a := address.As16()
	return netip.AddrFrom16([16]byte{0xff, 0x02, 11: 0x01, 0xff, a[13], a[14], a[15]})
}

func groupMAC(group netip.Addr) p4.MAC {
	g := group.As16()
	return p4.MAC{0x33, 0x33, g[12], g[13], g[14], g[15]}
}

// request asks for the MAC of target, of everyone if to is zero. The gateway may be unset.
func request(from p4.MAC, gateway netip.Addr, to p4.MAC, target netip.Addr) []byte {
	if target.Is4() {
		return arpRequest(from, cmp.Or(gateway, dummyAddress), to, target)
	}
	return solicitation(from, cmp.Or(gateway, linkLocal(from)), to, target)
}

func arpRequest(from p4.MAC, sender netip.Addr, to p4.MAC, target netip.Addr) []byte {
	to = cmp.Or(to, p4.MAC(layers.EthernetBroadcast))
	return serialize(&layers.Ethernet{SrcMAC: from[:], DstMAC: to[:], EthernetType: layers.EthernetTypeARP}, &layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
		SourceHwAddress: from[:], SourceProtAddress: sender.AsSlice(), DstHwAddress: make([]byte, len(to)), DstProtAddress: target.AsSlice(),
	})
}

func solicitation(from p4.MAC, sender netip.Addr, to p4.MAC, target netip.Addr) []byte {
	dst := target
	if to == (p4.MAC{}) {
		dst = solicitedNodes(target)
		to = groupMAC(dst)
	}
	return Frame(from, to, icmpv6(onLink(sender, dst), layers.ICMPv6TypeNeighborSolicitation, &layers.ICMPv6NeighborSolicitation{
		TargetAddress: target.AsSlice(), Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: from[:]}},
	}))
}

// announcement tells everyone on the link whose an address is.
func announcement(from p4.MAC, address netip.Addr) []byte {
	if address.Is4() {
		return arpRequest(from, address, p4.MAC{}, address)
	}
	return advertisement(from, address, groupMAC(allNodes), allNodes)
}

func advertisement(from p4.MAC, address netip.Addr, to p4.MAC, dst netip.Addr) []byte {
	const router, solicited, override = 0x80, 0x40, 0x20
	message := &layers.ICMPv6NeighborAdvertisement{
		Flags: router | override, TargetAddress: address.AsSlice(), Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: from[:]}},
	}
	if !dst.IsMulticast() {
		message.Flags |= solicited
	}
	return Frame(from, to, icmpv6(onLink(address, dst), layers.ICMPv6TypeNeighborAdvertisement, message))
}

// listenerReports join a group, in MLDv2 (RFC 3810) and for older bridges in MLDv1 (RFC 2710).
func listenerReports(from p4.MAC, group netip.Addr) [][]byte {
	const routerAlert, padding = 5, 1
	report := func(dst netip.Addr, icmpType uint8, body gopacket.SerializableLayer) []byte {
		ip := onLink(linkLocal(from), dst)
		ip.HopLimit, ip.HopByHop = 1, &layers.IPv6HopByHop{Options: []*layers.IPv6HopByHopOption{
			{OptionType: routerAlert, OptionData: []byte{0, 0}}, {OptionType: padding},
		}}
		ip.HopByHop.NextHeader = layers.IPProtocolICMPv6
		return Frame(from, groupMAC(dst), icmpv6(ip, icmpType, body))
	}
	return [][]byte{
		report(netip.MustParseAddr("ff02::16"), layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2, &layers.MLDv2MulticastListenerReportMessage{
			MulticastAddressRecords: []layers.MLDv2MulticastAddressRecord{
				{RecordType: layers.MLDv2MulticastAddressRecordTypeModeIsExcluded, MulticastAddress: group.AsSlice()},
			},
		}),
		report(group, layers.ICMPv6TypeMLDv1MulticastListenerReportMessage, &layers.MLDv1MulticastListenerReportMessage{
			MLDv1Message: layers.MLDv1Message{MulticastAddress: group.AsSlice()},
		}),
	}
}

func onLink(src, dst netip.Addr) *layers.IPv6 {
	return &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: onLinkHopLimit, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
}

func icmpv6(ip *layers.IPv6, icmpType uint8, body gopacket.SerializableLayer) []byte {
	header := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(icmpType, 0)}
	_ = header.SetNetworkLayerForChecksum(ip) // it takes IPv6
	return serialize(ip, header, body)
}

// A claim is what a frame of ARP or neighbour discovery says. It is zero if that is unsound.
type claim struct {
	// address is the sender's, by its own word, and unspecified if it has none yet.
	address netip.Addr
	mac     p4.MAC
	// solicited is the target of a neighbour solicitation.
	solicited netip.Addr
}

func decodeClaim(frame []byte) (c claim, isDiscovery bool) {
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.NoCopy)
	var claimed, hardware, solicited []byte
	var direct bool
	stated := func(options layers.ICMPv6Options, kind layers.ICMPv6Opt) []byte {
		if i := slices.IndexFunc(options, func(o layers.ICMPv6Option) bool { return o.Type == kind }); i >= 0 {
			return options[i].Data
		}
		return decoded.LinkLayer().LinkFlow().Src().Raw() // an answer to a unicast request may have none
	}
	for _, layer := range decoded.Layers() {
		switch layer := layer.(type) {
		case *layers.ARP:
			claimed, hardware, direct, isDiscovery = layer.SourceProtAddress, layer.SourceHwAddress, true, true
		case *layers.IPv6:
			claimed, direct = layer.SrcIP, layer.HopLimit == onLinkHopLimit
		case *layers.ICMPv6NeighborSolicitation:
			solicited, hardware, isDiscovery = layer.TargetAddress, stated(layer.Options, layers.ICMPv6OptSourceAddress), true
		case *layers.ICMPv6NeighborAdvertisement:
			claimed, hardware, isDiscovery = layer.TargetAddress, stated(layer.Options, layers.ICMPv6OptTargetAddress), true
		}
	}
	const groupBit = 1
	address, _ := netip.AddrFromSlice(claimed)
	if !direct || address.IsMulticast() || len(hardware) != len(c.mac) || hardware[0]&groupBit != 0 || p4.MAC(hardware) == c.mac {
		return c, isDiscovery
	}
	c.address, c.mac = address, p4.MAC(hardware)
	if address.Is6() {
		c.solicited, _ = netip.AddrFromSlice(solicited)
	}
	return c, isDiscovery
}
