package icmp

import (
	"crypto/rand"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxDatagrams      = 64
	maxPieces         = 128
	reassemblyTimeout = time.Minute // RFC 8200

	fragmentHeaderBytes = 8
	moreFragmentsV4     = 0x2000
	// Every link carries packets of these sizes.
	leastMTUv4, leastMTUv6 = 576, 1280
)

type datagramKey struct {
	src, dst netip.Addr
	id       uint32
}

type datagram struct {
	began          time.Time
	pieces         []piece // by offset
	bytes, largest int
}

// A reassembler joins the fragments of ICMP messages, in bounded memory.
type reassembler struct {
	waiting *simplelru.LRU[datagramKey, *datagram]
}

func newReassembler() reassembler {
	waiting, _ := simplelru.NewLRU[datagramKey, *datagram](maxDatagrams, nil) // the size is positive
	return reassembler{waiting}
}

// add returns the message that a packet completes, if any, and the size of its largest packet.
func (r reassembler) add(ip packet, now time.Time) (whole []byte, largest int) {
	p := ip.piece
	if !ip.isICMP || ip.cutShort {
		return nil, 0
	}
	if p.offset == 0 && !p.more {
		return p.payload, len(ip.data)
	}
	key := datagramKey{ip.src, ip.dst, p.id}
	d, found := r.waiting.Get(key)
	if !found || now.Sub(d.began) > reassemblyTimeout {
		d = &datagram{began: now}
		r.waiting.Add(key, d)
	}
	at, repeated := slices.BinarySearchFunc(d.pieces, p.offset, func(p piece, offset int) int { return p.offset - offset })
	if repeated {
		return nil, 0
	}
	d.pieces, d.bytes, d.largest = slices.Insert(d.pieces, at, p), d.bytes+len(p.payload), max(d.largest, len(ip.data))
	limit := math.MaxUint16
	if ip.src.Is4() {
		limit -= ipv4Bytes
	}
	if len(d.pieces) > maxPieces || d.bytes > limit {
		r.waiting.Remove(key)
		return nil, 0
	}
	if last := d.pieces[len(d.pieces)-1]; last.more || d.bytes < last.offset+len(last.payload) {
		return nil, 0
	}
	r.waiting.Remove(key)
	for _, p := range d.pieces {
		if p.offset != len(whole) { // they overlap (RFC 5722)
			return nil, 0
		}
		whole = append(whole, p.payload...)
	}
	return whole, d.largest
}

// intact checks the checksum of a packet's whole ICMP message.
func intact(ip packet, icmp []byte) bool {
	var sum uint32
	if ip.src.Is6() {
		sum = gopacket.ComputeChecksum(ip.data[8:ipv6Bytes], uint32(len(icmp))+uint32(layers.IPProtocolICMPv6))
	}
	return gopacket.FoldChecksum(gopacket.ComputeChecksum(icmp, sum)) == 0
}

// fragment splits one of our own packets into some of at most mtu bytes.
func fragment(ip []byte, mtu int) (packets [][]byte) {
	v4 := ip[0]>>4 == 4
	header, room := ip[:ipv4Bytes], max(mtu, leastMTUv4)-ipv4Bytes
	if !v4 {
		header, room = ip[:ipv6Bytes], max(mtu, leastMTUv6)-ipv6Bytes
	}
	payload := ip[len(header):]
	if len(payload) <= room {
		return [][]byte{ip}
	}
	if !v4 {
		room -= fragmentHeaderBytes
	}
	var id [4]byte
	rand.Read(id[:])
	offset := 0
	for data := range slices.Chunk(payload, room&^7) {
		var more uint16
		if offset+len(data) < len(payload) {
			more = 1
		}
		h := slices.Clone(header)
		if v4 {
			binary.BigEndian.PutUint16(h[2:], uint16(ipv4Bytes+len(data)))
			copy(h[4:6], id[:])
			binary.BigEndian.PutUint16(h[6:], more*moreFragmentsV4|uint16(offset/8))
			setChecksum(h)
		} else {
			binary.BigEndian.PutUint16(h[4:], uint16(fragmentHeaderBytes+len(data)))
			h[6] = byte(layers.IPProtocolIPv6Fragment)
			h = append(binary.BigEndian.AppendUint16(append(h, header[6], 0), uint16(offset)|more), id[:]...)
		}
		packets, offset = append(packets, append(h, data...)), offset+len(data)
	}
	return packets
}
