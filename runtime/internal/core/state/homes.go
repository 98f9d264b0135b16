package state

import (
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// Home names one of a site's entries in the network.
type Home struct {
	Site netip.Prefix `json:"site"`
	Port topo.Port    `json:"port"`
}

// HomeOf names an entry.
func HomeOf(h topo.Host) Home { return Home{h.Prefix, h.At()} }

// Serves is false for the entries of a dual-homed site that stand by.
func (c Conditions) Serves(h topo.Host) bool { return !slices.Contains(c.Standby, HomeOf(h)) }

// Served is the network with the entries that stand by at the end, where a Graph passes them over.
func (c Conditions) Served() *topo.Domain {
	if len(c.Standby) == 0 {
		return c.Domain
	}
	d := *c.Domain
	d.Hosts = slices.Concat(
		slices.DeleteFunc(slices.Clone(d.Hosts), func(h topo.Host) bool { return !c.Serves(h) }),
		slices.DeleteFunc(slices.Clone(d.Hosts), c.Serves))
	return &d
}

// Serve moves dual-homed sites to other entries. It passes over one that has gone.
type Serve struct {
	Homes []Home `json:"homes"`
}

func (c *Serve) applyTo(m *Machine) {
	m.conditions.Standby = standbyOf(m.conditions.Domain, append(m.conditions.homes(), c.Homes...))
	m.conditionsChanged()
}

// homes lists the entries that serve sites.
func (c Conditions) homes() (homes []Home) {
	if c.Domain == nil {
		return nil
	}
	for _, h := range c.Domain.Hosts {
		if h.Mesh != "" && c.Serves(h) {
			homes = append(homes, HomeOf(h))
		}
	}
	return homes
}

// standbyOf has each site served by the last of the preferred entries that it has, or else by its first.
func standbyOf(d *topo.Domain, preferred []Home) (standby []Home) {
	if d == nil {
		return nil
	}
	exists, serving := map[Home]bool{}, map[netip.Prefix]Home{}
	for _, h := range slices.Backward(d.Hosts) {
		exists[HomeOf(h)], serving[h.Prefix] = true, HomeOf(h)
	}
	for _, home := range preferred {
		if exists[home] {
			serving[home.Site] = home
		}
	}
	for _, h := range d.Hosts {
		if serving[h.Prefix] != HomeOf(h) {
			standby = append(standby, HomeOf(h))
		}
	}
	return standby
}

// SetSessions replaces the list of BGP neighbours whose entries cannot serve.
type SetSessions struct {
	Down []netip.Addr `json:"down,omitempty"`
}

func (c *SetSessions) applyTo(m *Machine) {
	m.conditions.SessionsDown = c.Down
	m.conditionsChanged()
}
