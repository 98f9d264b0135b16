package topo

import (
	"cmp"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	maxVLAN = 4094
	// IPv6 needs 1280 bytes, and a link 4 more for the label.
	leastHostMTU = 1280
	leastLinkMTU = leastHostMTU + 4
	maxMTU       = 16000
)

// Validate checks a domain and fills in, in place, what it leaves out: costs,
// the switches that links declare, a border for each of its interlinks, and
// the lowest free ports. With a nil f, whatever depends on the federation is
// left for a later call.
func (d *Domain) Validate(f *Federation) error {
	c := domainCheck{Domain: d, fed: f, limit: 1 << maxCostBits, switches: seen{}, devices: map[Switch]string{}, ports: map[Port]string{}, cabled: map[Port]bool{}}
	if f != nil {
		c.limit = f.Limit()
	}
	err := cmp.Or(
		under(cmp.Or(CheckDomainName(d.Name), c.knownDomain(d.Name)), "name"),
		checkEach("switches", d.Switches, c.listSwitch),
		fillEach("links", d.Links, c.link),
		c.borders(),
		c.hosts(),
		c.meshes(),
		c.neighbors(),
		checkEach("policies", d.Policies, c.policy),
	)
	// Without the federation a border's switch is unknown, and a number that seems free might be its port.
	if err == nil && f != nil {
		c.assignPorts()
	}
	return err
}

type domainCheck struct {
	*Domain
	fed      *Federation
	limit    Cost
	switches seen
	devices  map[Switch]string // the name at each address and device id
	ports    map[Port]string   // what uses each stated port, or VLAN on it
	cabled   map[Port]bool     // the physical ports among them
	gateways map[string]string // by interlink
}

func (c *domainCheck) listSwitch(s Switch) error {
	if err := cmp.Or(CheckName("switch", s.Name), c.switches.add("", "switch", s.Name)); err != nil || s.Address == "" {
		return err
	}
	device := Switch{Address: s.Address, DeviceID: s.DeviceID}
	if other, taken := c.devices[device]; taken {
		return textfile.Errorf("address", "device %d at %s is already switch %q", s.DeviceID, s.Address, other)
	}
	c.devices[device] = s.Name
	return under(checkAddress(s.Address), "address")
}

func (c *domainCheck) link(l *Link) error {
	if err := cmp.Or(under(c.declare(l.From), "from"), under(c.declare(l.To), "to")); err != nil {
		return err
	}
	if l.From == l.To {
		return textfile.Errorf("to", "the link joins switch %q to itself", l.To)
	}
	return cmp.Or(
		fillCosts(&l.Cost, &l.ReverseCost, c.limit),
		checkBandwidth("bandwidth", l.Bandwidth),
		checkDelay("delay", l.Delay),
		checkMTU(l.MTU, leastLinkMTU),
		c.claim("from_port", Port{l.From, l.FromPort}, l.VLAN, "link"),
		c.claim("to_port", Port{l.To, l.ToPort}, l.VLAN, "link"),
	)
}

func (c *domainCheck) declare(name string) error {
	if c.switches[name] {
		return nil
	}
	c.Switches = append(c.Switches, Switch{Name: name})
	return c.listSwitch(Switch{Name: name})
}

// claim records the use of a stated port, or of a VLAN on it. Only hosts may share one.
func (c *domainCheck) claim(path string, physical Port, vlan uint16, use string) error {
	if err := checkVLAN(vlan); err != nil || physical.Number == 0 {
		return err
	}
	if vlan != 0 && physical.Number >= 1<<vlanShift {
		return textfile.Errorf(path, "port %d is too high for a VLAN: the most is %d", physical.Number, 1<<vlanShift-1)
	}
	p := taggedPort(physical.Switch, physical.Number, vlan)
	if other, taken := c.ports[p]; taken && (use != "host" || other != "host") {
		return textfile.Errorf(path, "%s already serves a %s", p.Describe(), other)
	}
	c.ports[p], c.cabled[physical] = use, true
	return nil
}

func (c *domainCheck) borders() error {
	var own []string
	if c.fed != nil {
		c.gateways = map[string]string{}
		for _, l := range c.fed.Interlinks {
			if near, _, _ := l.Leaving(c.Name); near.Domain == c.Name {
				if !c.switches[near.Switch] {
					return textfile.Errorf("", "interlink %q ends at switch %q, which domain %q does not have%s",
						l.Name, near.Switch, c.Name, textfile.Suggest(near.Switch, c.switchNames()))
				}
				c.gateways[l.Name] = near.Switch
				own = append(own, l.Name)
			}
		}
	}
	listed := seen{}
	if err := checkEach("borders", c.Borders, func(b Border) error {
		return cmp.Or(listed.add("interlink", "interlink", b.Interlink), c.border(b, own))
	}); err != nil {
		return err
	}
	for _, name := range own {
		if !listed[name] {
			c.Borders = append(c.Borders, Border{Interlink: name})
		}
	}
	return nil
}

func (c *domainCheck) border(b Border, own []string) error {
	err := cmp.Or(under(checkText("interlink", b.Interlink, maxInterlinkName), "interlink"), checkBandwidth("bandwidth", b.Bandwidth),
		checkVLAN(b.VLAN), checkMTU(b.MTU, leastLinkMTU))
	if err != nil || c.fed == nil {
		return err
	}
	gateway, ours := c.gateways[b.Interlink]
	if !ours {
		return textfile.Errorf("interlink", "the federation has no interlink %q at domain %q%s", b.Interlink, c.Name, textfile.Suggest(b.Interlink, own))
	}
	return c.claim("port", Port{gateway, b.Port}, b.VLAN, "border")
}

func (c *domainCheck) policy(p Policy) error {
	return cmp.Or(
		under(c.knownDomain(cmp.Or(p.Match.SrcDomain, c.Name)), "match.src_domain"),
		checkBandwidth("max_bandwidth", *cmp.Or(p.MaxBandwidth, new(Mbps))),
		under(CheckName("class", cmp.Or(p.Match.Class, DefaultClass)), "match.class"),
		checkEach("avoid", p.Avoid, c.knownSwitch),
		checkCost("transit_cost", p.TransitCost, c.limit),
	)
}

func (c *domainCheck) knownSwitch(name string) error {
	if !c.switches[name] {
		return unknown("", "switch", name, c.switchNames())
	}
	return nil
}

func (c *domainCheck) knownDomain(name string) error {
	if c.fed == nil {
		return CheckDomainName(name)
	}
	return c.fed.knownDomain(name)
}

func (c *domainCheck) assignPorts() {
	last := map[string]uint32{}
	assign := func(name string, number *uint32) {
		for *number == 0 {
			last[name]++
			if !c.cabled[Port{name, last[name]}] {
				*number = last[name]
			}
		}
	}
	for i := range c.Links {
		assign(c.Links[i].From, &c.Links[i].FromPort)
		assign(c.Links[i].To, &c.Links[i].ToPort)
	}
	for i := range c.Borders {
		assign(c.gateways[c.Borders[i].Interlink], &c.Borders[i].Port)
	}
	for i := range c.Hosts {
		assign(c.Hosts[i].Switch, &c.Hosts[i].Port)
	}
}

func fillCosts(cost, reverse *Cost, limit Cost) error {
	*cost = cmp.Or(*cost, 1)
	*reverse = cmp.Or(*reverse, *cost)
	return cmp.Or(checkCost("cost", *cost, limit), checkCost("reverse_cost", *reverse, limit))
}

func checkCost(path string, cost, limit Cost) error {
	if cost >= limit {
		return textfile.Errorf(path, "%d is too large: the most is %d, set by the federation's cost_bits (up to %d)", cost, limit-1, maxCostBits)
	}
	return nil
}

func checkBandwidth(path string, b Mbps) error {
	if b > MaxBandwidth {
		return textfile.Errorf(path, "%d is above the limit of 2^40 Mbit/s", b)
	}
	return nil
}

func checkVLAN(vlan uint16) error {
	if vlan > maxVLAN {
		return textfile.Errorf("vlan", "%d is not a VLAN id: they run from 1 to %d", vlan, maxVLAN)
	}
	return nil
}

func checkMTU(mtu, least uint16) error {
	if mtu != 0 && (mtu < least || mtu > maxMTU) {
		return textfile.Errorf("mtu", "%d is out of range: give %d to %d bytes", mtu, least, maxMTU)
	}
	return nil
}

func checkPrefix(p netip.Prefix) error {
	switch {
	case !p.IsValid():
		return textfile.Errorf("", "the prefix is missing")
	case p.Addr().Is4In6():
		return textfile.Errorf("", "%s is an IPv4 prefix in IPv6 form; write it as IPv4", p)
	case p != p.Masked():
		return textfile.Errorf("", "%s has bits set beyond its length (did you mean %s?)", p, p.Masked())
	}
	return nil
}

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	if err != nil || host == "" || number < 1 || number > 65535 || strings.ContainsAny(host, " /") || strings.ContainsFunc(host, isControl) {
		return textfile.Errorf("", "address %s is not of the form host:port", textfile.Quote(address))
	}
	return nil
}
