package model

import (
	"encoding/binary"
	"slices"

	"github.com/gopacket/gopacket"

	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

const (
	arpRequest = 1
	arpReply   = 2

	ndSolicitation  = 135
	ndAdvertisement = 136
	ndBytes         = 24
	ndOptionBytes   = 8
)

func isPortMAC(mac [macBytes]byte) bool { return [3]byte(mac[:]) == [3]byte{0x0e, 0x50, 0x59} }

// answerForGateway turns an ARP request or a solicitation into its answer.
func (p *passage) answerForGateway() verdict.Code {
	find := func(table string, address []byte) *call {
		return p.apply(table, map[string][]byte{"in_port": number(p.in), "address": address})
	}
	var gateway *call
	switch {
	case p.content == arpContent && binary.BigEndian.Uint16(p.body[6:]) == arpRequest:
		if gateway = find("gateways_v4", p.body[24:28]); gateway != nil {
			p.answerARP(gateway.arg("mac"), gateway.arg("address"))
		}
	case p.solicitation && !isZero(p.body[8:12]):
		if gateway = find("gateways_v6", p.body[ipv6Bytes+8:][:16]); gateway != nil {
			p.advertise(gateway.arg("mac"), gateway.arg("address"))
		}
	}
	if gateway == nil {
		return verdict.ForRouter
	}
	p.dst, p.out, p.outClass = p.src, p.in, controlClass
	copy(p.src[:], gateway.arg("mac"))
	return verdict.Forward
}

func (p *passage) answerARP(mac, address []byte) {
	asker := p.body[8:18]
	p.body = slices.Concat(p.body[:6], []byte{0, arpReply}, mac, address, asker, p.body[arpBytes:])
}

func (p *passage) advertise(mac, address []byte) {
	const (
		size                     = ndBytes + ndOptionBytes
		routerSolicitedOverrides = 0xe0
	)
	asker, _ := p.addresses()
	asked := p.body[ipv6Bytes:]
	message := slices.Concat([]byte{ndAdvertisement, asked[1], 0, 0, routerSolicitedOverrides, 0, 0, 0}, asked[8:ndBytes], []byte{2, 1}, mac)
	sum := gopacket.ComputeChecksum(slices.Concat(address, asker, []byte{0, size, 0, protocolICMPv6}, message), 0)
	binary.BigEndian.PutUint16(message[2:], gopacket.FoldChecksum(sum))
	trailer := asked[binary.BigEndian.Uint16(p.body[4:]):]
	p.body = slices.Concat(p.body[:4], []byte{0, size}, p.body[6:8], address, asker, message, trailer)
}

// checkExit looks up the port by which the packet is to leave, and gives a
// verdict on an IP packet that cannot.
func (p *passage) checkExit() verdict.Code {
	p.iface = p.apply("interfaces", map[string][]byte{"port": number(p.out)})
	if p.to == "" {
		return verdict.Forward
	}
	var known string // the action of the neighbour's entry
	if p.to == hostSide {
		_, dst := p.addresses()
		table := byFamily(p.packet, "neighbours_v4", "neighbours_v6")
		if found := p.apply(table, map[string][]byte{"port": number(p.out), "dst": dst}); found != nil {
			if known = found.action.name; p.neighbour == nil {
				p.neighbour = found.arg("mac")
			}
		}
	}
	switch labelEnds := p.from == linkSide && byte(p.shim) <= 1; {
	case p.tested() && (p.to == hostSide || labelEnds):
		return verdict.TestEnded
	case p.to == linkSide && labelEnds:
		return verdict.LabelExpired
	case known == "elsewhere":
		return verdict.Elsewhere
	case p.to != linkSide && *p.ttl() <= 1:
		return verdict.Expired
	case p.iface != nil && p.lastByte() >= p.iface.number("mtu"):
		return verdict.TooBig
	case known == "resolve" && p.routed && p.neighbour == nil:
		return verdict.Unresolved
	}
	return verdict.Forward
}

// address gives the frame its MACs.
func (p *passage) address() {
	switch {
	case p.neighbour != nil:
		copy(p.dst[:], p.neighbour)
	case p.iface == nil:
	case p.routed:
		copy(p.dst[:], p.iface.arg("peer"))
	case p.reflected && isPortMAC(p.src):
		p.body[0], p.dst = probeNamedReply, p.src
	}
	if p.iface != nil {
		copy(p.src[:], p.iface.arg("mac"))
	}
}
