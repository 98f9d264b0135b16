package model

import "github.com/pycro-sdn/pycro/p4/internal/verdict"

// routeFlow finds, meters and counts a host's flow, and takes its next hop.
func (p *passage) routeFlow() verdict.Code {
	src, dst := p.addresses()
	flow := p.apply(byFamily(p.packet, "flows_v4", "flows_v6"),
		map[string][]byte{"in_port": number(p.in), "src": src, "dst": dst, "dscp": {p.dscp()}})
	if flow == nil || flow.action.name != "admit" || p.tested() {
		if p.icmp {
			return verdict.ForRouter
		}
		return verdict.NoFlow
	}
	if p.exceeds("flow_meter", flow, "mbps") {
		p.count("flow_excess", flow.number("slot"))
		return verdict.OverRate
	}
	p.count("flow_counter", flow.number("slot"))
	if !isZero(flow.arg("mbps")) {
		p.outClass = reservedClass
	}
	return p.take(p.apply("buckets", map[string][]byte{"group": flow.arg("group"), "bucket": number(p.bucket())}))
}

func (p *passage) routeLabel() verdict.Code {
	key := map[string][]byte{"in_port": number(p.in), "label": number(p.label())}
	if p.from == linkSide {
		p.outClass = p.class()
	} else if reservation := p.apply("reservations", key); reservation != nil && !isZero(reservation.arg("mbps")) {
		if p.exceeds("path_meter", reservation, "mbps") {
			p.count("demoted", 0)
		} else {
			p.outClass = reservedClass
		}
	}
	return p.take(p.apply("labels", key))
}

// tested reports whether the program takes the packet for a test packet.
func (p *passage) tested() bool { return p.isTest() && !p.program.basic }

func (p *passage) take(next *call) verdict.Code {
	if next == nil {
		return verdict.NoPath
	}
	switch next.action.name {
	case "to_link":
		p.to = linkSide
	case "to_border":
		p.to = borderSide
	case "deliver", "deliver_to":
		p.to, p.neighbour = hostSide, next.arg("mac")
	default:
		return verdict.NoPath
	}
	p.out, p.outLabel = next.number("port"), next.number("label")
	if p.program.basic {
		p.outClass = bestEffortClass
	}
	return verdict.Forward
}

// rewrite sets the label and the TTLs of an IP packet that has a next hop.
func (p *passage) rewrite() {
	switch {
	case p.to == linkSide && p.from == linkSide:
		p.swapLabel(p.outLabel)
	case p.to == linkSide:
		p.freshLabel(p.outLabel, p.outClass)
	case p.to == borderSide:
		p.freshLabel(p.outLabel, p.outClass)
		p.age()
	case p.to == hostSide:
		p.popLabel()
		p.age()
	}
}
