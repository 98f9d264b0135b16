package icmp

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/neighbour"
	"github.com/pycro-sdn/pycro/topo"
)

// isOurs reports whether a packet has reached a gateway: from its own port, or at the end of a flow.
func (r *Router) isOurs(p punt, ip packet) bool {
	if !r.neighbours.IsGateway(ip.dst) {
		return false
	}
	if p.Reason == p4.ForRouter {
		return r.isGatewayOf(p.in(), ip.dst)
	}
	h, _ := r.network.Now().Graph.Host(neighbour.Only(ip.dst))
	return h.At() == p.out() || r.isGatewayOf(p.in(), ip.dst)
}

func (r *Router) isGatewayOf(port topo.Port, address netip.Addr) bool {
	return slices.ContainsFunc(r.network.Now().Graph.Domain().Hosts, func(h topo.Host) bool { return h.Gateway == address && h.At() == port })
}

// answerEcho answers in pieces as large as the request's, which are known to pass.
func (r *Router) answerEcho(p punt, ip packet) {
	request, largest := r.pings.add(ip, time.Now())
	if len(request) < headerBytes || (kind{request[0], request[1]}) != echoRequest.of(ip) || !intact(ip, request) ||
		!ip.src.IsGlobalUnicast() && !ip.src.IsLinkLocalUnicast() {
		return
	}
	send := r.wayBack(p, ip)
	if send == nil {
		return
	}
	reply := message(ip.dst, ip.src, echoReply.of(ip), binary.BigEndian.Uint32(request[4:]), request[headerBytes:])
	for _, piece := range fragment(reply, largest) {
		send(piece)
	}
}

// wayBack is nil if there is none. Only a flow takes an answer to another domain.
func (r *Router) wayBack(p punt, ip packet) func(ip []byte) {
	if _, _, labelled := p.Label(); !labelled {
		return func(answer []byte) { r.reply(p, answer) }
	}
	if !r.allow(p.out()) {
		return nil
	}
	if _, here := r.network.Now().Graph.Host(neighbour.Only(ip.src)); here {
		if r.stored.Flow(ip.src, ip.dst) == nil { // another domain has forged the source
			return nil
		}
		return func(answer []byte) { r.neighbours.Deliver(ip.src, answer, nil) }
	}
	return r.alongFlow(ip.dst, ip.src)
}

// alongFlow is nil if no flow carries such packets.
func (r *Router) alongFlow(src, dst netip.Addr) func(ip []byte) {
	if f := r.stored.Flow(src, dst); f != nil {
		if root := r.State.Segment(state.Key{Path: f.Paths[0].ID}); root != nil {
			return func(ip []byte) { _ = r.switches.SendAlong(root, math.MaxUint8, ip) } // a packet may be lost
		}
	}
	return nil
}
