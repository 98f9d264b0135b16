package dataplane

import (
	"fmt"
	"net"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// PuntsPerSecond is how many packets that arrive by one port may go to the controller.
	PuntsPerSecond = 100
	// repliesPerSecond is the limit on probes, ARP and neighbour discovery from
	// outside the domain, whose answers use the highest queue.
	repliesPerSecond = 2000

	// LabelBytes is what a link carries on top of an IP packet.
	LabelBytes = 4
)

// A pipeline may refuse the last two, which must not cost a switch its other ports.
const (
	portsOwner    = "ports"
	vlansOwner    = "VLANs"
	gatewaysOwner = "gateways"
)

// BorderMAC is that of a domain's end of an interlink. It comes from public names alone.
func BorderMAC(domain, interlink string) p4.MAC {
	return p4.PortMAC(fmt.Sprintf("border %q %q", domain, interlink))
}

// PortMAC is the address of any of a domain's ports.
func PortMAC(g *topo.Graph, port topo.Port) p4.MAC {
	if arc, _ := g.Arc(port); arc.Interlink != "" {
		return BorderMAC(g.Domain().Name, arc.Interlink)
	}
	return p4.PortMAC(fmt.Sprintf("port %q %q %d", g.Domain().Name, port.Switch, port.Number))
}

// FarMAC is the address of the port that an arc should reach.
func FarMAC(g *topo.Graph, arc topo.Arc) p4.MAC {
	if arc.Interlink != "" {
		return BorderMAC(g.Neighbor(arc.Interlink), arc.Interlink)
	}
	return PortMAC(g, arc.To)
}

// StatedMAC reads the mac of a hosts entry. It is zero if there is none.
func StatedMAC(text string) (mac p4.MAC) {
	parsed, _ := net.ParseMAC(text) // checked with the network
	copy(mac[:], parsed)
	return mac
}

// statedMTUs gives the largest IP packet that may leave by each port that has a limit.
func statedMTUs(g *topo.Graph) map[topo.Port]uint16 {
	mtus := map[topo.Port]uint16{}
	for _, arc := range g.Arcs() {
		if arc.MTU != 0 {
			mtus[arc.From] = arc.MTU - LabelBytes
		}
	}
	for _, host := range g.Domain().Hosts {
		if host.MTU != 0 {
			mtus[host.At()] = host.MTU
		}
	}
	return mtus
}

// mtu needs p.editing.
func (p *Plane) mtu(port topo.Port) uint16 {
	stated, found := p.statedMTUs[port], p.foundMTUs[port]
	if stated == 0 || found == 0 {
		return max(stated, found)
	}
	return min(stated, found)
}

// MTU is the largest IP packet that may leave by a port, or 0 for any.
func (p *Plane) MTU(port topo.Port) uint16 {
	p.editing.Lock()
	defer p.editing.Unlock()
	return p.mtu(port)
}

// SetMTU limits ports to what probes have found, or with 0 to what the network states.
func (p *Plane) SetMTU(mtu uint16, ports ...topo.Port) {
	p.editing.Lock()
	defer p.editing.Unlock()
	changed := false
	for _, port := range ports {
		before := p.mtu(port)
		p.foundMTUs[port] = mtu
		changed = changed || p.mtu(port) != before
	}
	if changed {
		p.setPorts()
	}
}

// AdoptMTUs keeps those that an earlier leader found, until probes have found them again.
func (p *Plane) AdoptMTUs(sw string, held []p4.Rule) {
	p.editing.Lock()
	defer p.editing.Unlock()
	changed := false
	for _, rule := range held {
		r, isInterface := rule.(p4.InterfaceRule)
		port := topo.Port{Switch: sw, Number: r.Port}
		_, isLink := p.graph.Arc(port)
		if _, probed := p.foundMTUs[port]; isInterface && isLink && !probed && r.MTU != 0 && r.MTU != p.mtu(port) {
			p.foundMTUs[port], changed = r.MTU, true
		}
	}
	if changed {
		p.setPorts()
	}
}

func (p *Plane) setPorts() {
	g, byOwner := p.graph, map[string]rules{portsOwner: {}, vlansOwner: {}, gatewaysOwner: {}}
	add := func(port topo.Port, kind p4.PortKind, peer p4.MAC) {
		r := byOwner[portsOwner]
		if _, vlan := port.Split(); vlan != 0 {
			r = byOwner[vlansOwner]
		}
		punts := p4.PuntRule{Port: port.Number, PerSecond: PuntsPerSecond}
		if kind != p4.LinkPort {
			punts.RepliesPerSecond = repliesPerSecond
		}
		r[port.Switch] = append(r[port.Switch], p4.PortRule{Port: port.Number, Kind: kind}, punts,
			p4.InterfaceRule{Port: port.Number, MAC: PortMAC(g, port), Peer: peer, MTU: p.mtu(port)})
	}
	for _, arc := range g.Arcs() {
		kind := p4.LinkPort
		if arc.Interlink != "" {
			kind = p4.BorderPort
		}
		add(arc.From, kind, FarMAC(g, arc))
	}
	seen, answered := map[topo.Port]bool{}, map[p4.GatewayRule]bool{}
	for _, host := range g.Domain().Hosts {
		port := host.At()
		if !seen[port] {
			seen[port] = true
			add(port, p4.HostPort, p4.MAC{})
		}
		if gateway := (p4.GatewayRule{Port: port.Number, Address: host.Gateway, MAC: PortMAC(g, port)}); host.Gateway.IsValid() && !answered[gateway] {
			answered[gateway] = true
			byOwner[gatewaysOwner][port.Switch] = append(byOwner[gatewaysOwner][port.Switch], gateway)
		}
	}
	for owner, r := range byOwner {
		p.set(owner, r)
	}
}

// SetNeighbours replaces the neighbour rules of a host port.
func (p *Plane) SetNeighbours(port topo.Port, neighbours []p4.Rule) {
	p.editing.Lock()
	defer p.editing.Unlock()
	r := rules{}
	if len(neighbours) > 0 {
		r[port.Switch] = neighbours
	}
	p.set("the neighbours on "+port.Describe(), r)
}

// ServesPort reports whether a rule comes from the network, and not from a flow or path.
func ServesPort(rule p4.Rule) bool {
	switch rule.(type) {
	case p4.PortRule, p4.InterfaceRule, p4.PuntRule, p4.GatewayRule, p4.NeighbourRule:
		return true
	}
	return false
}
