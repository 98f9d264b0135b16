// Package wire sends and receives the frames of a Linux interface, as they would be on its cable.
package wire

import (
	"encoding/binary"
	"slices"

	"github.com/gopacket/gopacket"
)

// offload is the kernel's virtio_net_hdr: the work that a sender has left to its network card.
type offload struct {
	Flags, Segmentation           uint8
	HeaderBytes, SegmentBytes     uint16
	ChecksumStart, ChecksumOffset uint16
}

const (
	offloadBytes  = 10
	needsChecksum = 1

	tcpV4Segments, tcpV6Segments, udpSegments = 1, 4, 5
	withECN                                   = 0x80

	ethernetBytes, ipv4Bytes, ipv6Bytes = 14, 20, 40
	tcpBytes, udpBytes                  = 20, 8
	tcpChecksumAt, udpChecksumAt        = 16, 6
	protocolTCP, protocolUDP            = 6, 17
)

// finish does that work, and gives each frame that results to emit, which must not keep it.
func (o offload) finish(frame []byte, emit func([]byte)) {
	start, at := int(o.ChecksumStart), int(o.ChecksumStart)+int(o.ChecksumOffset)
	switch o.Segmentation &^ withECN {
	case 0:
		if o.Flags&needsChecksum != 0 && at+2 <= len(frame) {
			setChecksum(frame[start:], at-start, 0) // the field holds the pseudo-header's sum
		}
		emit(frame)
	case tcpV4Segments, tcpV6Segments:
		segment(frame, protocolTCP, int(o.SegmentBytes), emit)
	case udpSegments:
		segment(frame, protocolUDP, int(o.SegmentBytes), emit)
	}
}

func setChecksum(data []byte, at int, sum uint32) {
	checksum := gopacket.FoldChecksum(gopacket.ComputeChecksum(data, sum))
	if checksum == 0 && at == udpChecksumAt { // to UDP that would mean none
		checksum = 0xffff
	}
	binary.BigEndian.PutUint16(data[at:], checksum)
}

// headerEnds gives zeros unless the protocol's header follows that of IP directly.
func headerEnds(frame []byte, protocol byte) (ipEnd, end int) {
	ip := frame[min(ethernetBytes, len(frame)):]
	switch {
	case len(ip) < ipv6Bytes:
		return 0, 0
	case ip[0]>>4 == 4 && ip[0]&0xf >= ipv4Bytes/4 && ip[9] == protocol:
		ipEnd = ethernetBytes + int(ip[0]&0xf)*4
	case ip[0]>>4 == 6 && ip[6] == protocol:
		ipEnd = ethernetBytes + ipv6Bytes
	default:
		return 0, 0
	}
	if protocol == protocolUDP {
		return ipEnd, ipEnd + udpBytes
	}
	if len(frame) < ipEnd+tcpBytes {
		return 0, 0
	}
	return ipEnd, ipEnd + max(int(frame[ipEnd+12]>>4)*4, tcpBytes)
}

// segment splits a frame into some with size bytes of payload. It drops a tunnel's.
func segment(whole []byte, protocol byte, size int, emit func([]byte)) {
	const fin, push, windowReduced = 0x01, 0x08, 0x80
	ipEnd, end := headerEnds(whole, protocol)
	if end == 0 || end > len(whole) || size == 0 {
		return
	}
	var frame []byte
	offset, be := 0, binary.BigEndian
	for payload := range slices.Chunk(whole[end:], size) {
		frame = append(append(frame[:0], whole[:end]...), payload...)
		ip, transport := frame[ethernetBytes:ipEnd], frame[ipEnd:]
		var addresses []byte
		if ip[0]>>4 == 4 {
			addresses = ip[12:ipv4Bytes]
			be.PutUint16(ip[2:], uint16(len(ip)+len(transport)))
			be.PutUint16(ip[4:], be.Uint16(ip[4:])+uint16(offset/size))
			clear(ip[10:12])
			setChecksum(ip, 10, 0)
		} else {
			addresses = ip[8:]
			be.PutUint16(ip[4:], uint16(len(transport)))
		}
		checksumAt := udpChecksumAt
		if protocol == protocolUDP {
			be.PutUint16(transport[4:], uint16(len(transport)))
		} else {
			checksumAt = tcpChecksumAt
			be.PutUint32(transport[4:], be.Uint32(transport[4:])+uint32(offset))
			if offset > 0 {
				transport[13] &^= windowReduced
			}
			if end+offset+len(payload) < len(whole) {
				transport[13] &^= fin | push
			}
		}
		clear(transport[checksumAt:][:2])
		setChecksum(transport, checksumAt, gopacket.ComputeChecksum(addresses, uint32(protocol)+uint32(len(transport))))
		emit(frame)
		offset += len(payload)
	}
}
