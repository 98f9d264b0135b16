package neighbour

import (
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

// request asks for the MAC of target, of everyone if to is zero. Without a
// gateway it asks as nobody, or from the port's link-local address.
func request(from p4.MAC, gateway netip.Addr, to p4.MAC, target netip.Addr) []byte {
	if target.Is4() {
		return arpRequest(from, gateway, to, target)
	}
	return solicitation(from, gateway, to, target)
}

func arpRequest(from p4.MAC, gateway netip.Addr, to p4.MAC, target netip.Addr) []byte {
	if !gateway.IsValid() {
		gateway = netip.IPv4Unspecified()
	}
	if to == (p4.MAC{}) {
		to = p4.MAC(layers.EthernetBroadcast)
	}
	return serialize(&layers.Ethernet{SrcMAC: from[:], DstMAC: to[:], EthernetType: layers.EthernetTypeARP}, &layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPRequest,
		SourceHwAddress: from[:], SourceProtAddress: gateway.AsSlice(), DstHwAddress: make([]byte, len(to)), DstProtAddress: target.AsSlice(),
	})
}

func solicitation(from p4.MAC, gateway netip.Addr, to p4.MAC, target netip.Addr) []byte {
	if !gateway.IsValid() {
		gateway = netip.AddrFrom16([16]byte{0xfe, 0x80, 8: from[0] ^ 2, from[1], from[2], 0xff, 0xfe, from[3], from[4], from[5]})
	}
	dst := target.As16()
	if to == (p4.MAC{}) { // the solicited-node group
		dst = [16]byte{0xff, 0x02, 11: 0x01, 0xff, dst[13], dst[14], dst[15]}
		to = p4.MAC{0x33, 0x33, 0xff, dst[13], dst[14], dst[15]}
	}
	ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: onLinkHopLimit, SrcIP: gateway.AsSlice(), DstIP: dst[:]}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeNeighborSolicitation, 0)}
	_ = icmp.SetNetworkLayerForChecksum(ip) // it takes IPv6
	return Frame(from, to, serialize(ip, icmp, &layers.ICMPv6NeighborSolicitation{
		TargetAddress: target.AsSlice(), Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: from[:]}},
	}))
}

// decodeClaim returns the address that a frame's sender says is its own. That
// is unset for a frame of these protocols that makes no sound claim.
func decodeClaim(frame []byte) (address netip.Addr, mac p4.MAC, isDiscovery bool) {
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.NoCopy)
	var claimed, hardware []byte
	var onLink bool
	stated := func(options layers.ICMPv6Options, kind layers.ICMPv6Opt) []byte {
		if i := slices.IndexFunc(options, func(o layers.ICMPv6Option) bool { return o.Type == kind }); i >= 0 {
			return options[i].Data
		}
		return decoded.LinkLayer().LinkFlow().Src().Raw() // an answer to a unicast request may have none
	}
	for _, layer := range decoded.Layers() {
		switch layer := layer.(type) {
		case *layers.ARP:
			claimed, hardware, onLink, isDiscovery = layer.SourceProtAddress, layer.SourceHwAddress, true, true
		case *layers.IPv6:
			claimed, onLink = layer.SrcIP, layer.HopLimit == onLinkHopLimit
		case *layers.ICMPv6NeighborSolicitation:
			hardware, isDiscovery = stated(layer.Options, layers.ICMPv6OptSourceAddress), true
		case *layers.ICMPv6NeighborAdvertisement:
			claimed, hardware, isDiscovery = layer.TargetAddress, stated(layer.Options, layers.ICMPv6OptTargetAddress), true
		}
	}
	const groupBit = 1
	if !onLink || len(hardware) != len(mac) || hardware[0]&groupBit != 0 || p4.MAC(hardware) == mac {
		return address, mac, isDiscovery
	}
	address, _ = netip.AddrFromSlice(claimed)
	return address, p4.MAC(hardware), isDiscovery
}
