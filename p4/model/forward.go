package model

import (
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

// A side says where a packet came from or goes to. Its values are the actions
// of the ports table.
type side string

const (
	hostSide   side = "host_port"
	linkSide   side = "link_port"
	borderSide side = "border_port"
)

const (
	bestEffortClass = 0
	reservedClass   = 5
	controlClass    = 6

	// The kinds of probe, in its first byte.
	probeRequest    = 1
	probeReply      = 2
	probeNamedReply = 3

	// A port is a VLAN id above a physical port.
	vlanShift    = 16
	physicalMask = 1<<vlanShift - 1
)

func number(n uint32) []byte { return p4rt.Bytes(uint64(n)) }

// A passage is one packet on its way through a switch. Its fields are those of
// metadata.p4, and its methods follow the controls.
type passage struct {
	*pipeline
	*packet
	size     int // as the meters and counters see it
	in, out  uint32
	from, to side
	outLabel uint32
	outClass uint32

	routed, reflected bool
	limits            *call // of the punts table
	iface             *call
	neighbour         []byte
}

// receive returns a physical port and a new frame, or a nil frame if nothing leaves.
func (d *device) receive(port uint32, frame []byte) (out uint32, sent []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.committed == nil {
		return 0, nil
	}
	packet, ok := parsePacket(frame, d.committed.program.basic)
	if !ok {
		return 0, nil
	}
	if !d.committed.program.basic {
		port &= physicalMask // the frame says which VLAN it is in
	}
	p := &passage{pipeline: d.committed, packet: packet, size: len(frame), in: packet.vlan<<vlanShift | port}
	p.count("port_in", port)
	outcome := p.classify()
	if outcome == verdict.Forward {
		outcome = p.checkExit()
	}
	if outcome == verdict.Forward {
		return p.leave()
	}
	if p.punts(outcome) {
		d.packetIn(p, outcome, false)
	}
	return 0, nil
}

func (p *passage) classify() verdict.Code {
	key := map[string][]byte{"in_port": number(p.in)}
	port := p.apply("ports", key)
	p.limits = p.apply("punts", key)
	isControl := p.content == probeContent || p.discovery
	overLimit := isControl && p.exceeds("control_meter", p.limits, "control_rate")
	p.routed = !isControl && isPortMAC(p.dst)
	if port != nil {
		p.from = side(port.action.name)
	}

	switch fromHost := p.from == hostSide; {
	case !fromHost && p.from != linkSide && p.from != borderSide:
		return verdict.UnknownPort
	case p.content == probeContent && !fromHost:
		if overLimit {
			return verdict.ControlLimit
		}
		return p.receiveProbe()
	case fromHost == p.labelled():
		return verdict.Unsupported
	case fromHost && p.discovery:
		if overLimit {
			return verdict.ControlLimit
		}
		return p.answerForGateway()
	case !p.isIP():
		return verdict.Unsupported
	case fromHost:
		return p.routeFlow()
	}
	return p.routeLabel()
}

func (p *passage) receiveProbe() verdict.Code {
	switch kind := p.body[0]; {
	case kind == probeRequest:
		p.body[0], p.reflected, p.out, p.outClass = probeReply, true, p.in, controlClass
		return verdict.Forward
	case kind == probeReply, kind == probeNamedReply && !p.program.basic:
		return verdict.Returned
	}
	return verdict.Unsupported
}

func (p *passage) leave() (port uint32, frame []byte) {
	p.rewrite()
	p.address()
	if p.program.basic {
		return p.out, p.frame(0, 0)
	}
	p.count("port_out", p.out&physicalMask)
	if p.outClass != reservedClass && p.outClass != controlClass {
		p.outClass = bestEffortClass
	}
	return p.out & physicalMask, p.frame(p.out>>vlanShift, p.outClass)
}

// punts counts a packet that is not forwarded, and reports whether the
// controller gets it.
func (p *passage) punts(outcome verdict.Code) bool {
	if outcome == verdict.Returned {
		return true
	}
	p.count("verdicts", uint32(outcome))
	switch {
	case outcome > verdict.Returned || p.limits == nil || isZero(p.limits.arg("rate")):
		return false
	case p.exceeds("punt_meter", p.limits, "rate"):
		p.count("refused_punts", 0)
		return false
	}
	return true
}
