package icmp

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

const (
	// maxQuote ends before any extension of RFC 4884, which could describe a router's interfaces.
	maxQuote    = 128
	headerBytes = 8
	hopLimit    = 64

	ipv4Bytes, ipv6Bytes = 20, 40
	ipv4TTL, ipv6TTL     = 8, 7
)

// A packet is an IP packet, or the start of one.
type packet struct {
	data             []byte
	src, dst         netip.Addr
	isICMP, cutShort bool
	piece
}

// A piece is what a packet carries: all or part of a message.
type piece struct {
	id      uint32
	offset  int
	more    bool
	payload []byte
}

func parse(data []byte) (p packet, ok bool) {
	var header, length int
	switch {
	case len(data) >= ipv4Bytes && data[0]>>4 == 4:
		p.src, p.dst = netip.AddrFrom4([4]byte(data[12:])), netip.AddrFrom4([4]byte(data[16:]))
		header, length = int(data[0]&0xf)*4, int(binary.BigEndian.Uint16(data[2:]))
		flags := binary.BigEndian.Uint16(data[6:])
		p.id, p.offset, p.more = uint32(binary.BigEndian.Uint16(data[4:])), int(flags&(moreFragmentsV4-1))*8, flags&moreFragmentsV4 != 0
		p.isICMP = layers.IPProtocol(data[9]) == layers.IPProtocolICMPv4
	case len(data) >= ipv6Bytes && data[0]>>4 == 6:
		p.src, p.dst = netip.AddrFrom16([16]byte(data[8:])), netip.AddrFrom16([16]byte(data[24:]))
		header, length = ipv6Bytes, ipv6Bytes+int(binary.BigEndian.Uint16(data[4:]))
		next := layers.IPProtocol(data[6])
		if next == layers.IPProtocolIPv6Fragment {
			if header += fragmentHeaderBytes; len(data) < header {
				return p, false
			}
			h := data[ipv6Bytes:]
			next, p.id, p.offset, p.more = layers.IPProtocol(h[0]), binary.BigEndian.Uint32(h[4:]), int(binary.BigEndian.Uint16(h[2:])&^7), h[3]&1 != 0
		}
		p.isICMP = next == layers.IPProtocolICMPv6
	}
	if header < ipv4Bytes || min(length, len(data)) < header {
		return p, false
	}
	p.data, p.cutShort = data[:min(length, len(data))], len(data) < length // without a frame's padding
	p.payload = p.data[header:]
	return p, true
}

// carriesError reports whether the packet has the whole header of an ICMP error.
func (p packet) carriesError() bool {
	return p.isICMP && p.offset == 0 && len(p.payload) >= headerBytes && isError(uint32(p.payload[0]), p.src.Is4())
}

// withTTL returns a copy of the packet's first n bytes, with another TTL.
func (p packet) withTTL(ttl uint8, n int) []byte {
	data := slices.Clone(p.data[:min(n, len(p.data))])
	if !p.src.Is4() {
		data[ipv6TTL] = ttl
		return data
	}
	data[ipv4TTL] = ttl
	setChecksum(data)
	return data
}

func setChecksum(ipv4 []byte) {
	ipv4[10], ipv4[11] = 0, 0
	binary.BigEndian.PutUint16(ipv4[10:], gopacket.FoldChecksum(gopacket.ComputeChecksum(ipv4[:int(ipv4[0]&0xf)*4], 0)))
}

func (p packet) ttl() uint8 {
	if p.src.Is4() {
		return p.data[ipv4TTL]
	}
	return p.data[ipv6TTL]
}

// A kind is an ICMP type and code.
type kind struct{ icmpType, code uint8 }

// kinds is one message, in ICMP and ICMPv6.
type kinds struct{ v4, v6 kind }

var (
	echoRequest     = kinds{kind{layers.ICMPv4TypeEchoRequest, 0}, kind{layers.ICMPv6TypeEchoRequest, 0}}
	echoReply       = kinds{kind{layers.ICMPv4TypeEchoReply, 0}, kind{layers.ICMPv6TypeEchoReply, 0}}
	timeExceeded    = kinds{kind{layers.ICMPv4TypeTimeExceeded, 0}, kind{layers.ICMPv6TypeTimeExceeded, 0}}
	tooBig          = kinds{kind{layers.ICMPv4TypeDestinationUnreachable, layers.ICMPv4CodeFragmentationNeeded}, kind{layers.ICMPv6TypePacketTooBig, 0}}
	hostUnreachable = kinds{
		kind{layers.ICMPv4TypeDestinationUnreachable, layers.ICMPv4CodeHost},
		kind{layers.ICMPv6TypeDestinationUnreachable, layers.ICMPv6CodeAddressUnreachable},
	}
)

func (k kinds) of(p packet) kind {
	if p.src.Is4() {
		return k.v4
	}
	return k.v6
}

// isError leaves out redirects, which mean nothing beyond their link.
func isError(icmpType uint32, v4 bool) bool {
	if v4 {
		return icmpType == layers.ICMPv4TypeDestinationUnreachable || icmpType == layers.ICMPv4TypeTimeExceeded ||
			icmpType == layers.ICMPv4TypeParameterProblem
	}
	return icmpType >= layers.ICMPv6TypeDestinationUnreachable && icmpType <= layers.ICMPv6TypeParameterProblem
}

// deservesError follows RFC 1812 and RFC 4443: none answers another, or goes to a group.
func (p packet) deservesError() bool {
	return p.offset == 0 && p.src.IsGlobalUnicast() && p.dst.IsGlobalUnicast() && !p.carriesError()
}

// errorAbout is all of an error that may leave the domain. The quote's TTL
// would count the domains and routers that the packet crossed.
func errorAbout(p packet, k kind, detail uint32) *peerpb.PacketError {
	switch v4 := p.src.Is4(); {
	case k == tooBig.of(p):
		detail &= 0xffff
	case v4 && k.icmpType == layers.ICMPv4TypeParameterProblem:
		detail &= 0xff << 24 // the pointer
	case v4 || k.icmpType != layers.ICMPv6TypeParameterProblem:
		detail = 0
	}
	return &peerpb.PacketError{Type: uint32(k.icmpType), Code: uint32(k.code), Detail: detail, Quote: p.withTTL(1, maxQuote)}
}

// message builds an IP packet. Detail is the second word of its ICMP header.
func message(src, dst netip.Addr, k kind, detail uint32, body []byte) []byte {
	var stack []gopacket.SerializableLayer
	if src.Is4() {
		stack = append(stack,
			&layers.IPv4{Version: 4, TTL: hopLimit, Protocol: layers.IPProtocolICMPv4, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()},
			&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(k.icmpType, k.code), Id: uint16(detail >> 16), Seq: uint16(detail)})
	} else {
		ip := &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolICMPv6, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
		header := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(k.icmpType, k.code)}
		_ = header.SetNetworkLayerForChecksum(ip) // it takes IPv6
		stack = append(stack, ip, header, gopacket.Payload(binary.BigEndian.AppendUint32(nil, detail)))
	}
	buffer := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, // all fields are well formed
		append(stack, gopacket.Payload(body))...)
	return buffer.Bytes()
}
