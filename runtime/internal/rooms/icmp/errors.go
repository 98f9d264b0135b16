package icmp

import (
	"context"
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/neighbour"
)

// relayTimeout is about when a sender has stopped waiting for an error.
const relayTimeout = 3 * time.Second

// refuse tells a packet's sender why the switch did not forward it.
func (r *Router) refuse(p punt, ip packet, why kinds, detail uint32) {
	if !ip.deservesError() || !r.allow(p.in()) {
		return
	}
	e := errorAbout(ip, why.of(ip), detail)
	label, _, labelled := p.Label()
	if !labelled {
		r.reply(p, encode(r.originOf(e, ip), e, ip))
		return
	}
	if seg := r.stored.Carrying(label, p.sw, p.Port); seg != nil {
		r.startBack(seg, e, ip)
	}
}

// passBack takes an error from a host or router on a port. It must be about a
// packet that a path could have delivered there.
func (r *Router) passBack(p punt, outer packet) {
	ip, ok := parse(outer.payload[headerBytes:])
	if !ok || ip.src != outer.dst || !ip.deservesError() || !r.allow(p.in()) {
		return
	}
	if seg := r.stored.Delivering(r.Owner(neighbour.Only(ip.src)), ip.dst, p.sw, p.Port); seg != nil {
		e := errorAbout(ip, kind{outer.payload[0], outer.payload[1]}, binary.BigEndian.Uint32(outer.payload[4:]))
		e.FromDestination = outer.src == ip.dst
		r.startBack(seg, e, ip)
	}
}

// startBack falls back on a return flow, for a domain upstream that relays no errors.
func (r *Router) startBack(seg *state.Segment, e *peerpb.PacketError, ip packet) {
	select {
	case r.relays <- struct{}{}:
	default:
		return
	}
	r.relaying.Go(func() {
		defer func() { <-r.relays }()
		if r.sendBack(r.Context, seg, e, ip) == nil {
			return
		}
		if send := r.alongFlow(ip.dst, ip.src); send != nil {
			send(encode(ip.dst, e, ip))
		}
	})
}

// sendBack does not tell the domain downstream whether the error fitted a flow.
func (r *Router) sendBack(ctx context.Context, seg *state.Segment, e *peerpb.PacketError, ip packet) error {
	if seg.IsRoot() {
		// The last domain cannot tell apart our flows to one prefix, so any of their paths will do.
		if f := r.State.Flow(seg.Flow); f != nil && f.Dst.Contains(ip.dst) && r.stored.Flow(ip.src, ip.dst) != nil {
			r.neighbours.Deliver(ip.src, encode(r.originOf(e, ip), e, ip), nil)
		}
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	e.Crossing = &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry}
	_, err := r.mesh.To(r.mesh.Neighbor(seg.Entry)).RelayError(ctx, e)
	return err
}

// RelayError implements peer.Handler.
func (r *Router) RelayError(ctx context.Context, theirs *peerpb.PacketError) (*peerpb.Empty, error) {
	crossing := theirs.GetCrossing()
	if err := r.mesh.CheckCrossing(ctx, crossing); err != nil {
		return nil, err
	}
	ip, ok := parse(theirs.GetQuote())
	if !ok || !ip.deservesError() || !isError(theirs.GetType(), ip.src.Is4()) || theirs.GetCode() > math.MaxUint8 {
		return nil, peer.ErrInvalid
	}
	border, _ := r.network.Now().Graph.Border(crossing.GetInterlink())
	for _, seg := range r.State.SegmentsOf(crossing.GetPath()) {
		if seg.Exit == crossing.GetInterlink() && seg.Live() && r.allow(border.From) {
			e := errorAbout(ip, kind{uint8(theirs.GetType()), uint8(theirs.GetCode())}, theirs.GetDetail())
			e.FromDestination = theirs.GetFromDestination()
			return &peerpb.Empty{}, r.sendBack(ctx, seg, e, ip)
		}
	}
	return &peerpb.Empty{}, nil
}

// originOf is the sender's gateway, or else the address that it was sending to.
func (r *Router) originOf(e *peerpb.PacketError, ip packet) netip.Addr {
	h, _ := r.network.Now().Graph.Host(neighbour.Only(ip.src))
	beyondItsLink := h.NextHop.IsValid() && h.Gateway.IsLinkLocalUnicast()
	if e.GetFromDestination() || !h.Gateway.IsValid() || beyondItsLink {
		return ip.dst
	}
	return h.Gateway
}

func encode(from netip.Addr, e *peerpb.PacketError, about packet) []byte {
	return message(from, about.src, kind{uint8(e.GetType()), uint8(e.GetCode())}, e.GetDetail(), e.GetQuote())
}
