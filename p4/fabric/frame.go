package fabric

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// DefaultMAC is the address of a host that is given none, and the one to which
// hosts send. So a frame arrives even if no switch rewrites its destination.
func DefaultMAC() net.HardwareAddr { return net.HardwareAddr{2, 0, 0, 0, 0, 1} }

// UDPFrame returns an Ethernet frame that holds a UDP datagram with a TTL of
// 64. It panics unless both addresses are IPv4 or both IPv6.
func UDPFrame(src, dst netip.AddrPort, dscp uint8, payload []byte) []byte {
	ethernet := &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 2}, DstMAC: DefaultMAC()}
	from, to := src.Addr().AsSlice(), dst.Addr().AsSlice()
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	if src.Addr().Is4() {
		ethernet.EthernetType = layers.EthernetTypeIPv4
		ip = &layers.IPv4{Version: 4, TOS: dscp << 2, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	} else {
		ethernet.EthernetType = layers.EthernetTypeIPv6
		ip = &layers.IPv6{Version: 6, TrafficClass: dscp << 2, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(src.Port()), DstPort: layers.UDPPort(dst.Port())}
	buffer := gopacket.NewSerializeBuffer()
	err := udp.SetNetworkLayerForChecksum(ip)
	if err == nil {
		options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
		err = gopacket.SerializeLayers(buffer, options, ethernet, ip, udp, gopacket.Payload(payload))
	}
	if err != nil {
		panic("fabric.UDPFrame: " + err.Error())
	}
	return buffer.Bytes()
}

// Untag returns a frame without its VLAN tag, and the tag's id, or 0 if it has none.
func Untag(frame []byte) (untagged []byte, vlan uint16) {
	if len(frame) < 18 || frame[12] != 0x81 || frame[13] != 0 {
		return frame, 0
	}
	return slices.Concat(frame[:12], frame[16:]), binary.BigEndian.Uint16(frame[14:]) & 0xfff
}

// Tag returns a frame with a VLAN tag, or as it is for 0. The tag's priority is
// the top three bits of vlan.
func Tag(frame []byte, vlan uint16) []byte {
	if vlan == 0 {
		return frame
	}
	return slices.Concat(frame[:12], binary.BigEndian.AppendUint16([]byte{0x81, 0}, vlan), frame[12:])
}

// Label returns the outer MPLS label of a frame, and that label's TTL.
func Label(frame []byte) (label uint32, ttl uint8, ok bool) {
	frame, _ = Untag(frame)
	if len(frame) < 18 || frame[12] != 0x88 || frame[13] != 0x47 {
		return 0, 0, false
	}
	return uint32(frame[14])<<12 | uint32(frame[15])<<4 | uint32(frame[16])>>4, frame[17], true
}
