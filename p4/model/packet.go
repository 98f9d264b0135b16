package model

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

const (
	etherTypeIPv4  = 0x0800
	etherTypeARP   = 0x0806
	etherTypeVLAN  = 0x8100
	etherTypeIPv6  = 0x86dd
	etherTypeMPLS  = 0x8847
	etherTypeProbe = 0x88b5

	macBytes   = 6
	tagBytes   = 4
	labelBytes = 4
	arpBytes   = 28
	ipv4Bytes  = 20
	ipv6Bytes  = 40
	portsBytes = 4

	protocolICMP   = 1
	protocolTCP    = 6
	protocolUDP    = 17
	protocolICMPv6 = 58
	protocolSCTP   = 132

	probeLabel    = 13
	bottomOfStack = 1 << 8
	fullTTL       = 255
	buckets       = 1024
)

// content is what a frame holds, under its label if it has one.
type content uint8

const (
	unknownContent content = iota
	probeContent
	arpContent
	ipv4Content
	ipv6Content
)

// packet is a frame, parsed as frames.p4 parses it.
type packet struct {
	dst, src  [macBytes]byte
	vlan      uint32
	etherType uint16
	shim      uint32 // the label stack entry, if the type is MPLS
	content   content
	body      []byte // the content and all that follows

	ports        [portsBytes]byte
	icmp         bool
	discovery    bool // ARP, or a neighbour solicitation or advertisement
	solicitation bool // one of a size that the switch can answer
}

// parsePacket copies the frame, so the packet may be changed. It reports false
// for one that ends within a header. A basic program knows no tag, no labelled
// probe and no neighbour discovery.
func parsePacket(frame []byte, basic bool) (*packet, bool) {
	if len(frame) <= 2*macBytes+2 {
		return nil, false
	}
	p := &packet{dst: [macBytes]byte(frame), src: [macBytes]byte(frame[macBytes:])}
	rest := frame[2*macBytes:]
	if binary.BigEndian.Uint16(rest) == etherTypeVLAN && !basic {
		if len(rest) <= tagBytes+2 {
			return nil, false
		}
		p.vlan, rest = uint32(binary.BigEndian.Uint16(rest[2:])&0xfff), rest[tagBytes:]
	}
	p.etherType, rest = binary.BigEndian.Uint16(rest), rest[2:]
	if p.labelled() {
		if len(rest) <= labelBytes {
			return nil, false
		}
		p.shim, rest = binary.BigEndian.Uint32(rest), rest[labelBytes:]
	}
	p.body = slices.Clone(rest)

	switch version, lastLabel := rest[0]>>4, p.shim&bottomOfStack != 0; {
	case p.etherType == etherTypeProbe, lastLabel && p.label() == probeLabel && version == 0 && !basic:
		p.content = probeContent
	case p.etherType == etherTypeARP && !basic:
		p.content, p.discovery = arpContent, true
		return p, len(rest) >= arpBytes
	case version == 4 && (lastLabel || p.etherType == etherTypeIPv4):
		return p, p.parseIPv4()
	case version == 6 && (lastLabel || p.etherType == etherTypeIPv6):
		return p, p.parseIPv6(basic)
	}
	return p, true
}

func (p *packet) parseIPv4() bool {
	if len(p.body) < ipv4Bytes {
		return false
	}
	p.content = ipv4Content
	p.icmp = p.protocol() == protocolICMP
	hasOptions, isFragment := p.body[0]&0xf != 5, binary.BigEndian.Uint16(p.body[6:])&0x3fff != 0
	return hasOptions || isFragment || p.parsePorts(p.body[ipv4Bytes:])
}

func (p *packet) parseIPv6(basic bool) bool {
	if len(p.body) < ipv6Bytes {
		return false
	}
	p.content = ipv6Content
	p.icmp = p.protocol() == protocolICMPv6
	payload := p.body[ipv6Bytes:]
	if !p.icmp || *p.ttl() != fullTTL || basic {
		return p.parsePorts(payload)
	}
	if len(payload) == 0 {
		return false
	}
	length := int(binary.BigEndian.Uint16(p.body[4:]))
	p.discovery = payload[0] == ndSolicitation || payload[0] == ndAdvertisement
	p.solicitation = payload[0] == ndSolicitation && (length == ndBytes || length == ndBytes+ndOptionBytes)
	return !p.solicitation || len(payload) >= length
}

func (p *packet) parsePorts(payload []byte) bool {
	protocol := p.protocol()
	hasPorts := protocol == protocolTCP || protocol == protocolUDP || protocol == protocolSCTP
	return !hasPorts || copy(p.ports[:], payload) == portsBytes
}

func (p *packet) isIP() bool     { return p.content == ipv4Content || p.content == ipv6Content }
func (p *packet) labelled() bool { return p.etherType == etherTypeMPLS }
func (p *packet) label() uint32  { return p.shim >> 12 }
func (p *packet) class() uint32  { return p.shim >> 9 & 7 }

// byFamily picks what fits an IP packet's version.
func byFamily[T any](p *packet, v4, v6 T) T {
	if p.content == ipv6Content {
		return v6
	}
	return v4
}

func (p *packet) protocol() byte { return p.body[byFamily(p, 9, 6)] }
func (p *packet) ttl() *byte     { return &p.body[byFamily(p, 8, 7)] }
func (p *packet) dscp() byte     { return byFamily(p, p.body[1]>>2, p.body[0]&0xf<<2|p.body[1]>>6) }

func (p *packet) addresses() (src, dst []byte) {
	start, size := byFamily(p, 12, 8), byFamily(p, 4, 16)
	return p.body[start:][:size], p.body[start+size:][:size]
}

// lastByte is the length less one, by the header and whatever the frame's size.
func (p *packet) lastByte() uint32 {
	length := binary.BigEndian.Uint16(p.body[byFamily(p, 2, 4):])
	return byFamily(p, uint32(length-1), min(uint32(length)+ipv6Bytes-1, 0xffff))
}

// isTest reports whether the packet is sent to 127/8.
func (p *packet) isTest() bool { return p.content == ipv4Content && p.body[16] == 127 }

func (p *packet) bucket() uint32 {
	src, dst := p.addresses()
	return crc32.ChecksumIEEE(slices.Concat(src, dst, []byte{p.protocol()}, p.ports[:])) % buckets
}

func (p *packet) freshLabel(label, class uint32) {
	p.etherType, p.shim = etherTypeMPLS, label<<12|class<<9|bottomOfStack|fullTTL
}

func (p *packet) swapLabel(label uint32) { p.shim = label<<12 | (p.shim&0xfff - 1) }
func (p *packet) popLabel()              { p.etherType = byFamily[uint16](p, etherTypeIPv4, etherTypeIPv6) }

// age counts one IP hop.
func (p *packet) age() {
	*p.ttl()--
	if p.content == ipv4Content {
		checksum := binary.BigEndian.Uint16(p.body[10:])
		if checksum >= 0xfeff {
			checksum++ // the end-around carry
		}
		binary.BigEndian.PutUint16(p.body[10:], checksum+0x0100)
	}
}

// frame has a tag unless vlan is 0.
func (p *packet) frame(vlan, class uint32) []byte {
	frame := make([]byte, 0, 2*macBytes+tagBytes+2+labelBytes+len(p.body))
	frame = append(append(frame, p.dst[:]...), p.src[:]...)
	if vlan != 0 {
		frame = binary.BigEndian.AppendUint32(frame, etherTypeVLAN<<16|class<<13|vlan)
	}
	frame = binary.BigEndian.AppendUint16(frame, p.etherType)
	if p.labelled() {
		frame = binary.BigEndian.AppendUint32(frame, p.shim)
	}
	return append(frame, p.body...)
}
