package topo

import (
	"cmp"
	"net/netip"
	"slices"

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
	// MaxPrefixes is for each IP version. See Limit.
	MaxPrefixes int `json:"max_prefixes,omitempty" yaml:"max_prefixes,omitempty" text:"positive"`
	// MD5 requires signed TCP segments. The key is in each replica's own files.
	MD5 bool `json:"md5,omitempty" yaml:"md5,omitempty"`
}

// Limit returns MaxPrefixes, or its default, which is what a mesh takes by default.
func (n Neighbor) Limit() int {
	_, routes := Mesh{}.Limits()
	return cmp.Or(n.MaxPrefixes, routes)
}

// checkAS refuses AS_TRANS (RFC 6793).
func checkAS(path string, as uint32) error {
	if as == 23456 {
		return textfile.Errorf(path, "%d only stands in for AS numbers of 4 bytes: give the real one", as)
	}
	return nil
}

func (c *domainCheck) neighbors() error {
	routers, ways := map[netip.Addr]Neighbor{}, routerWays{}
	return cmp.Or(checkAS("bgp.as", c.BGP.AS), checkEach("hosts", c.Hosts, func(h Host) error {
		if h.BGP == (Neighbor{}) {
			return nil
		}
		routers[h.BGP.Address] = cmp.Or(routers[h.BGP.Address], h.BGP)
		return under(cmp.Or(c.neighbor(h, routers[h.BGP.Address]), ways.add(h)), "bgp")
	}))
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
	case h.Gateway.Is6() && h.Gateway.IsLinkLocalUnicast():
		return textfile.Errorf("", "the gateway %s is link-local, and a multihop session needs a global next hop", h.Gateway)
	}
	return cmp.Or(checkAS("as", h.BGP.AS), checkCount("max_prefixes", h.BGP.MaxPrefixes, mostRoutes))
}

// routerWays has the entries so far of each router, for each IP version.
type routerWays map[routerFamily][]Host

type routerFamily struct {
	router netip.Addr
	is4    bool
}

// add refuses what would need two next hops in one session. Of a site's twin entries only one serves at a time.
func (w routerWays) add(h Host) error {
	key := routerFamily{h.BGP.Address, h.Prefix.Addr().Is4()}
	earlier := w[key]
	w[key] = append(earlier, h)
	if len(earlier) == 0 || slices.ContainsFunc(earlier, func(e Host) bool { return e.Prefix == h.Prefix || e.At() == h.At() && e.Gateway == h.Gateway }) {
		return nil
	}
	return textfile.Errorf("", "%s is also the router of %s, on another port or gateway, and a session has one next hop: "+
		"have the router connect from a second address", key.router, earlier[0].Prefix)
}
