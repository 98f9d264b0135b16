package topo

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"go.yaml.in/yaml/v3"
)

// Domain is one organisation's network and policy. All of it is private.
type Domain struct {
	Name     string   `json:"name" yaml:"name"`
	Switches []Switch `json:"switches,omitempty" yaml:"switches,omitempty"`
	Links    []Link   `json:"links,omitempty" yaml:"links,omitempty"`
	Borders  []Border `json:"borders,omitempty" yaml:"borders,omitempty"`
	Hosts    []Host   `json:"hosts,omitempty" yaml:"hosts,omitempty"`
	Policies []Policy `json:"policies,omitempty" yaml:"policies,omitempty"`
	Meshes   []Mesh   `json:"meshes,omitempty" yaml:"meshes,omitempty" format:"3"`
	BGP      BGP      `json:"bgp,omitzero" yaml:"bgp,omitempty" format:"3"`
}

// Switch is a switch and where its P4Runtime server is. In a file, a bare name
// stands for a switch with no address.
type Switch struct {
	Name     string `json:"name" yaml:"name" text:"bare"`
	Address  string `json:"address,omitempty" yaml:"address,omitempty"`
	DeviceID uint64 `json:"device_id,omitempty" yaml:"device_id,omitempty"`
}

// Port is a port of a switch. It also names the directed link that leaves by it.
type Port struct {
	Switch string `json:"switch" yaml:"switch"`
	// Number has the VLAN, if there is one, in its upper half: each VLAN on a
	// port is a port of its own.
	Number uint32 `json:"number" yaml:"number"`
}

const vlanShift = 16

func taggedPort(name string, number uint32, vlan uint16) Port {
	return Port{name, uint32(vlan)<<vlanShift | number}
}

// Split returns the physical port, and the VLAN or 0.
func (p Port) Split() (number uint32, vlan uint16) {
	return p.Number & (1<<vlanShift - 1), uint16(p.Number >> vlanShift)
}

// Describe names a port for an operator.
func (p Port) Describe() string {
	if number, vlan := p.Split(); vlan != 0 {
		return fmt.Sprintf("VLAN %d on port %d of switch %q", vlan, number, p.Switch)
	}
	return fmt.Sprintf("port %d of switch %q", p.Number, p.Switch)
}

// Link joins two switches of a domain, both ways. Bandwidth is for each direction.
type Link struct {
	From        string `json:"from" yaml:"from"`
	To          string `json:"to" yaml:"to"`
	FromPort    uint32 `json:"from_port,omitempty" yaml:"from_port,omitempty" text:"positive"`
	ToPort      uint32 `json:"to_port,omitempty" yaml:"to_port,omitempty" text:"positive"`
	Cost        Cost   `json:"cost,omitempty" yaml:"cost,omitempty" text:"positive"`
	ReverseCost Cost   `json:"reverse_cost,omitempty" yaml:"reverse_cost,omitempty" text:"positive"`
	Bandwidth   Mbps   `json:"bandwidth,omitempty" yaml:"bandwidth,omitempty" text:"positive"`
	Delay       Delay  `json:"delay,omitempty" yaml:"delay,omitempty" format:"3"`
	VLAN        uint16 `json:"vlan,omitempty" yaml:"vlan,omitempty" text:"positive" format:"2"`
	// MTU is that of the link's interfaces, and has to hold the label too. Without
	// it, probes find out whether the link carries full-size packets.
	MTU   uint16 `json:"mtu,omitempty" yaml:"mtu,omitempty" text:"positive" format:"2"`
	Risks Risks  `json:"risks,omitempty" yaml:"risks,omitempty" format:"3"`
}

// Ends returns the link's two ports, with its VLAN.
func (l Link) Ends() (from, to Port) {
	return taggedPort(l.From, l.FromPort, l.VLAN), taggedPort(l.To, l.ToPort, l.VLAN)
}

// Border is a domain's end of an interlink. Bandwidth is that of the outgoing direction.
type Border struct {
	Interlink string `json:"interlink" yaml:"interlink"`
	Port      uint32 `json:"port,omitempty" yaml:"port,omitempty" text:"positive"`
	Bandwidth Mbps   `json:"bandwidth,omitempty" yaml:"bandwidth,omitempty" text:"positive"`
	VLAN      uint16 `json:"vlan,omitempty" yaml:"vlan,omitempty" text:"positive" format:"2"`
	// MTU is as for a link.
	MTU   uint16 `json:"mtu,omitempty" yaml:"mtu,omitempty" text:"positive" format:"2"`
	Risks Risks  `json:"risks,omitempty" yaml:"risks,omitempty" format:"3"`
}

// At returns the border's port, with its VLAN, given the switch at which the interlink ends.
func (b Border) At(gateway string) Port { return taggedPort(gateway, b.Port, b.VLAN) }

// Host is a prefix and the port that serves it. MAC, if set, is the next hop on delivery.
type Host struct {
	Prefix netip.Prefix `json:"prefix" yaml:"prefix"`
	Switch string       `json:"switch" yaml:"switch"`
	Port   uint32       `json:"port,omitempty" yaml:"port,omitempty" text:"positive"`
	MAC    string       `json:"mac,omitempty" yaml:"mac,omitempty"`
	VLAN   uint16       `json:"vlan,omitempty" yaml:"vlan,omitempty" text:"positive" format:"2"`
	// Gateway is the switch's own address on the port: what the hosts there have as their next hop.
	Gateway netip.Addr `json:"gateway,omitzero" yaml:"gateway,omitempty" format:"2"`
	// NextHop is a router on the port, behind which the prefix lies.
	NextHop netip.Addr `json:"next_hop,omitzero" yaml:"next_hop,omitempty" format:"2"`
	// MTU is the largest IP packet that the hosts on the port take.
	MTU uint16 `json:"mtu,omitempty" yaml:"mtu,omitempty" text:"positive" format:"2"`
	// Mesh makes the prefix a site. Only a site may be on several entries, of which one serves at a time.
	Mesh string   `json:"mesh,omitempty" yaml:"mesh,omitempty" text:"filled" format:"3"`
	BGP  Neighbor `json:"bgp,omitzero" yaml:"bgp,omitempty" format:"3"`
	// Bandwidth is the port's, for each direction.
	Bandwidth Mbps `json:"bandwidth,omitempty" yaml:"bandwidth,omitempty" text:"positive" format:"3"`
	// AllowFrom, unless nil, lists the other domains whose flows may end here.
	AllowFrom *[]string `json:"allow_from,omitempty" yaml:"allow_from,omitempty" text:"filled" format:"3"`
}

// At returns the host's port, with its VLAN.
func (h Host) At() Port { return taggedPort(h.Switch, h.Port, h.VLAN) }

// MarshalYAML adds the addresses, which the encoder takes for empty since all
// their fields are private.
func (h Host) MarshalYAML() (any, error) {
	type plain Host
	var node yaml.Node
	err := node.Encode(plain(h))
	add := func(key string, address netip.Addr) {
		if address.IsValid() {
			node.Content = append(node.Content,
				&yaml.Node{Kind: yaml.ScalarNode, Value: key}, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: address.String()})
		}
	}
	add("gateway", h.Gateway)
	add("next_hop", h.NextHop)
	return &node, err
}

// Policy says how a domain treats the flows that it matches.
type Policy struct {
	Match Match `json:"match,omitzero" yaml:"match,omitempty"`
	// Deny refuses the flows, even the domain's own.
	Deny bool `json:"deny,omitempty" yaml:"deny,omitempty"`
	// Avoid lists switches that carry none of them.
	Avoid []string `json:"avoid,omitempty" yaml:"avoid,omitempty"`
	// Transit, if false, keeps what came in over an interlink from leaving over one.
	Transit *bool `json:"transit,omitempty" yaml:"transit,omitempty" text:"filled"`
	// TransitCost is added each time that it does leave.
	TransitCost Cost `json:"transit_cost,omitempty" yaml:"transit_cost,omitempty"`
	// MaxBandwidth, unless nil, is the most that each source domain's flows may reserve here, in all.
	MaxBandwidth *Mbps `json:"max_bandwidth,omitempty" yaml:"max_bandwidth,omitempty" text:"filled" format:"3"`
}

// Match selects flows. An empty field matches all.
type Match struct {
	SrcDomain string `json:"src_domain,omitempty" yaml:"src_domain,omitempty" text:"filled"`
	Class     string `json:"class,omitempty" yaml:"class,omitempty" text:"filled"`
}

// DefaultClass is the class of a flow that names none.
const DefaultClass = "default"

// Group is a set of flows that every policy treats alike: those of one class
// from one source domain.
type Group struct {
	Source string `json:"source" yaml:"source"`
	Class  string `json:"class" yaml:"class"`
}

// Rule returns the first policy that matches a group, or the zero Policy.
func (d *Domain) Rule(g Group) Policy {
	class := cmp.Or(g.Class, DefaultClass)
	for _, p := range d.Policies {
		if cmp.Or(p.Match.SrcDomain, g.Source) == g.Source && cmp.Or(p.Match.Class, class) == class {
			return p
		}
	}
	return Policy{}
}

// Clone returns a copy that shares nothing with d.
func (d *Domain) Clone() *Domain {
	c := &Domain{
		Name:     d.Name,
		Switches: slices.Clone(d.Switches),
		Links:    slices.Clone(d.Links),
		Borders:  slices.Clone(d.Borders),
		Hosts:    slices.Clone(d.Hosts),
		Policies: slices.Clone(d.Policies),
		Meshes:   slices.Clone(d.Meshes),
		BGP:      d.BGP,
	}
	for i, m := range c.Meshes {
		c.Meshes[i].Domains = slices.Clone(m.Domains)
	}
	for i := range c.Policies {
		p := &c.Policies[i]
		p.Avoid = slices.Clone(p.Avoid)
		if p.Transit != nil {
			p.Transit = new(*p.Transit)
		}
		if p.MaxBandwidth != nil {
			p.MaxBandwidth = new(*p.MaxBandwidth)
		}
	}
	for i, h := range c.Hosts {
		if h.AllowFrom != nil {
			c.Hosts[i].AllowFrom = new(append([]string{}, *h.AllowFrom...))
		}
	}
	return c
}

func (d *Domain) switchNames() []string {
	names := make([]string, len(d.Switches))
	for i, s := range d.Switches {
		names[i] = s.Name
	}
	return names
}
