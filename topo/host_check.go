package topo

import (
	"cmp"
	"net"
	"net/netip"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

func (c *domainCheck) hosts() error {
	twins, mtus, bandwidths := map[netip.Prefix][]Host{}, map[Port]uint16{}, map[Port]Mbps{}
	return checkEach("hosts", c.Hosts, func(h Host) error {
		earlier := twins[h.Prefix]
		twins[h.Prefix] = append(earlier, h)
		return cmp.Or(
			under(checkPrefix(h.Prefix), "prefix"),
			checkTwins(h, earlier),
			c.ownPrefix(h.Prefix),
			under(c.knownSwitch(h.Switch), "switch"),
			checkMAC(h.MAC),
			checkRouting(h),
			checkMTU(h.MTU, leastHostMTU),
			c.claim("port", Port{h.Switch, h.Port}, h.VLAN, "host"),
			checkEach("allow_from", *cmp.Or(h.AllowFrom, new([]string)), c.knownDomain),
			checkBandwidth("bandwidth", h.Bandwidth),
			checkShared(h.At(), "mtu", "an MTU", h.MTU, mtus),
			checkShared(h.At(), "bandwidth", "a bandwidth", h.Bandwidth, bandwidths),
		)
	})
}

func (c *domainCheck) ownPrefix(p netip.Prefix) error {
	if c.fed != nil {
		if owner, _ := c.fed.Owner(p); owner != c.Name {
			return textfile.Errorf("prefix", "%s is outside the prefixes that the federation lists for domain %q", p, c.Name)
		}
	}
	return nil
}

func checkMAC(text string) error {
	if mac, err := net.ParseMAC(text); text != "" && (err != nil || len(mac) != 6) {
		return textfile.Errorf("mac", "%s is not an Ethernet address like 02:00:00:00:00:01", textfile.Quote(text))
	}
	return nil
}

func checkRouting(h Host) error {
	err := cmp.Or(under(checkOnLink(h.Gateway, h.Prefix), "gateway"), under(checkOnLink(h.NextHop, h.Prefix), "next_hop"))
	switch {
	case err != nil || !h.NextHop.IsValid():
		return err
	case h.MAC != "":
		return textfile.Errorf("next_hop", "give either next_hop, whose Ethernet address is learned, or mac, but not both")
	case !h.Gateway.IsValid():
		return textfile.Errorf("next_hop", "a next hop needs a gateway too: the switch's own address on the link to %s", h.NextHop)
	case h.NextHop == h.Gateway:
		return textfile.Errorf("next_hop", "%s is the gateway, which is the switch itself; next_hop is the router's address", h.NextHop)
	}
	return nil
}

// checkOnLink takes an address that an interface on the prefix's port can have, or none.
func checkOnLink(address netip.Addr, prefix netip.Prefix) error {
	switch {
	case !address.IsValid():
	case address.Zone() != "":
		return textfile.Errorf("", "%s names an interface; leave out the %% and what follows it", textfile.Quote(address.String()))
	case address.Is4In6():
		return textfile.Errorf("", "%s is an IPv4 address in IPv6 form; write it as IPv4", address)
	case address.Is4() != prefix.Addr().Is4():
		return textfile.Errorf("", "%s and the prefix %s are not both IPv4 or both IPv6", address, prefix)
	case !address.IsGlobalUnicast() && !address.IsLinkLocalUnicast():
		return textfile.Errorf("", "%s is not a unicast address that an interface can have", address)
	}
	return nil
}

// checkShared makes the entries of one port agree on what is the port's.
func checkShared[T uint16 | Mbps](port Port, field, what string, value T, stated map[Port]T) error {
	if number, _ := port.Split(); number == 0 || value == 0 {
		return nil
	}
	if other, found := stated[port]; found && other != value {
		return textfile.Errorf(field, "another entry gives %s %s of %d", port.Describe(), what, other)
	}
	stated[port] = value
	return nil
}
