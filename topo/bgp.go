package topo

import (
	"cmp"
	"net/netip"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// BGP is how the domain's replicas appear to the routers of its sites.
type BGP struct {
	AS uint32 `json:"as" yaml:"as" text:"positive"`
}

// Neighbor is a site's router, which connects to the replicas from Address.
type Neighbor struct {
	Address netip.Addr `json:"neighbor" yaml:"neighbor"`
	AS      uint32     `json:"as" yaml:"as" text:"positive"`
}

func (c *domainCheck) neighbors() error {
	seen := map[netip.Addr]Neighbor{}
	for i, h := range c.Hosts {
		if h.BGP == (Neighbor{}) {
			continue
		}
		if err := c.neighbor(h, cmp.Or(seen[h.BGP.Address], h.BGP)); err != nil {
			return under(err, "hosts[%d].bgp", i)
		}
		seen[h.BGP.Address] = h.BGP
	}
	return nil
}

// neighbor takes what an earlier entry says of the same router.
func (c *domainCheck) neighbor(h Host, earlier Neighbor) error {
	switch n := h.BGP; {
	case !n.Address.IsValid():
		return textfile.Errorf("", "neighbor is missing: give the address from which the router connects")
	case n.Address.Zone() != "" || n.Address.Is4In6() || !n.Address.IsGlobalUnicast() && !n.Address.IsLoopback():
		return textfile.Errorf("neighbor", "%s is not an address from which a router can connect", textfile.Quote(n.Address.String()))
	case n.AS == 0:
		return textfile.Errorf("", "as is missing: give the router's AS number")
	case n != earlier:
		return textfile.Errorf("", "another entry has the neighbor %s with other settings", n.Address)
	case c.BGP.AS == 0:
		return textfile.Errorf("", "the domain has no AS number: add `bgp: {as: NUMBER}` at the top of the file")
	case h.Mesh == "":
		return textfile.Errorf("", "only a site has BGP: give the entry a mesh")
	case !h.Gateway.IsValid():
		return textfile.Errorf("", "BGP needs the entry's gateway, which is the next hop that the router is told")
	}
	return nil
}
