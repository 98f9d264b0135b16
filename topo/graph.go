package topo

import (
	"net/netip"
	"slices"
)

// Arc is one direction of a link, or the outgoing direction of an interlink.
type Arc struct {
	From      Port   `json:"from" yaml:"from"`
	To        Port   `json:"to,omitzero" yaml:"to,omitempty"` // zero for an interlink
	Cost      Cost   `json:"cost" yaml:"cost"`
	Bandwidth Mbps   `json:"bandwidth,omitempty" yaml:"bandwidth,omitempty"`
	Interlink string `json:"interlink,omitempty" yaml:"interlink,omitempty"`
	MTU       uint16 `json:"mtu,omitempty" yaml:"mtu,omitempty"`
	Delay     Delay  `json:"delay,omitempty" yaml:"delay,omitempty"`
}

// Graph is one domain, indexed. It is immutable and safe for concurrent use;
// callers must not change what its methods return.
type Graph struct {
	domain   *Domain
	limit    Cost
	metric   Metric
	switches map[string]int
	gateways []int // in the order of Federation.Gateways
	arcs     []Arc
	byPort   map[Port]int
	borders  map[string]int
	beyond   map[string]string // the domain at the far end of each border
	hosts    map[netip.Prefix]Host
	nested   []Host // those inside the prefix of another port
	guarded  []Host // those with an AllowFrom
	// out and in have the arcs inside the domain, by the switch that they leave and that they reach.
	out, in [][]edge
}

// edge is an arc, and the switch at its other end.
type edge struct {
	arc, far int32
	cost     Cost
}

// NewGraph validates and indexes a copy of d. The federation must be valid.
func NewGraph(d *Domain, f *Federation) (*Graph, error) {
	d = d.Clone()
	if err := d.Validate(f); err != nil {
		return nil, err
	}
	g := &Graph{
		domain:   d,
		limit:    f.Limit(),
		switches: make(map[string]int, len(d.Switches)),
		byPort:   make(map[Port]int, 2*len(d.Links)+len(d.Borders)),
		borders:  make(map[string]int, len(d.Borders)),
		beyond:   make(map[string]string, len(d.Borders)),
		hosts:    make(map[netip.Prefix]Host, len(d.Hosts)),
	}
	for i, s := range d.Switches {
		g.switches[s.Name] = i
	}
	for _, name := range f.Gateways(d.Name) {
		g.gateways = append(g.gateways, g.switches[name])
	}
	for _, l := range d.Links {
		from, to := l.Ends()
		g.arcs = append(g.arcs,
			Arc{From: from, To: to, Cost: l.Cost, Delay: l.Delay, Bandwidth: l.Bandwidth, MTU: l.MTU},
			Arc{From: to, To: from, Cost: l.ReverseCost, Delay: l.Delay, Bandwidth: l.Bandwidth, MTU: l.MTU})
	}
	for _, b := range d.Borders {
		l, _ := f.Interlink(b.Interlink)
		near, far, cost := l.Leaving(d.Name)
		g.borders[l.Name], g.beyond[l.Name] = len(g.arcs), far.Domain
		g.arcs = append(g.arcs, Arc{From: b.At(near.Switch), Cost: cost, Delay: l.Delay, Bandwidth: b.Bandwidth, Interlink: l.Name, MTU: b.MTU})
	}
	for i, a := range g.arcs {
		g.byPort[a.From] = i
	}
	g.connect()
	for _, h := range slices.Backward(d.Hosts) {
		g.hosts[h.Prefix] = h
		if h.AllowFrom != nil {
			g.guarded = append(g.guarded, h)
		}
	}
	for _, h := range d.Hosts {
		if g.hosts[h.Prefix].At() == h.At() && slices.ContainsFunc(g.HostsAround(h.Prefix), func(wider Host) bool { return wider.At() != h.At() }) {
			g.nested = append(g.nested, h)
		}
	}
	g.arcs = slices.Clip(g.arcs)
	return g, nil
}

// connect makes the edges from the arcs.
func (g *Graph) connect() {
	g.out, g.in = make([][]edge, len(g.switches)), make([][]edge, len(g.switches))
	for i, a := range g.arcs[:2*len(g.domain.Links)] {
		tail, head := g.switches[a.From.Switch], g.switches[a.To.Switch]
		g.out[tail] = append(g.out[tail], edge{int32(i), int32(head), a.Cost})
		g.in[head] = append(g.in[head], edge{int32(i), int32(tail), a.Cost})
	}
}

// Domain returns the domain, with everything filled in.
func (g *Graph) Domain() *Domain { return g.domain }

// HasSwitch reports whether the domain has a switch of that name.
func (g *Graph) HasSwitch(name string) bool {
	_, found := g.switches[name]
	return found
}

// Arcs returns both directions of each link, then the borders.
func (g *Graph) Arcs() []Arc { return g.arcs }

// Arc returns the arc that leaves by a port.
func (g *Graph) Arc(p Port) (Arc, bool) {
	if i, found := g.byPort[p]; found {
		return g.arcs[i], true
	}
	return Arc{}, false
}

// Border returns the arc that leaves by an interlink.
func (g *Graph) Border(interlink string) (Arc, bool) {
	if i, found := g.borders[interlink]; found {
		return g.arcs[i], true
	}
	return Arc{}, false
}

// Neighbor returns the domain at the far end of one of this domain's interlinks.
func (g *Graph) Neighbor(interlink string) string { return g.beyond[interlink] }

// NestedHosts returns the hosts whose prefixes lie inside that of another port.
func (g *Graph) NestedHosts() []Host { return g.nested }

// HostsAround returns the hosts whose prefixes are wider than p and contain it, the longest first.
func (g *Graph) HostsAround(p netip.Prefix) (wider []Host) {
	for bits := p.Bits() - 1; bits >= 0; bits-- {
		if h, found := g.hosts[netip.PrefixFrom(p.Addr(), bits).Masked()]; found {
			wider = append(wider, h)
		}
	}
	return wider
}

// Admits reports whether a domain may send to p. The host that holds p decides, with
// those inside p on its port, which a path to p would reach too.
func (g *Graph) Admits(source string, p netip.Prefix) bool {
	if source == g.domain.Name || len(g.guarded) == 0 {
		return true
	}
	host, _ := g.Host(p)
	return !slices.ContainsFunc(g.guarded, func(h Host) bool {
		inside := h.At() == host.At() && h.Prefix.Bits() > p.Bits() && p.Contains(h.Prefix.Addr())
		return (h.Prefix == host.Prefix || inside) && !slices.Contains(*h.AllowFrom, source)
	})
}

// PathMAC is the Ethernet address to which a path delivers all packets for p. It is
// empty if p holds a gateway, whose packets the last switch must tell from the others.
func (g *Graph) PathMAC(p netip.Prefix) string {
	host, _ := g.Host(p)
	if host.MAC == "" || slices.ContainsFunc(g.domain.Hosts, func(h Host) bool { return p.Contains(h.Gateway) }) {
		return ""
	}
	return host.MAC
}

// Host returns the host with the longest prefix that contains all of p. Of a
// dual-homed site's entries, that is the first.
func (g *Graph) Host(p netip.Prefix) (Host, bool) {
	for bits := p.Bits(); bits >= 0; bits-- {
		if h, found := g.hosts[netip.PrefixFrom(p.Addr(), bits).Masked()]; found {
			return h, true
		}
	}
	return Host{}, false
}
