package state

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// SetNetwork replaces the topology and policies.
type SetNetwork struct {
	Domain *topo.Domain `json:"domain"`
	// Revision, unless zero, must be the current one.
	Revision uint64 `json:"revision,omitempty"`
}

// HasNetwork reports whether storing a network would change nothing.
func (c Conditions) HasNetwork(d *topo.Domain) bool {
	own := c.Domain
	return own != nil && slices.Equal(own.Switches, d.Switches) && slices.Equal(own.Links, d.Links) && slices.Equal(own.Borders, d.Borders) &&
		own.BGP == d.BGP && slices.EqualFunc(own.Meshes, d.Meshes, topo.Mesh.Equal) &&
		slices.EqualFunc(own.Hosts, d.Hosts, func(g, h topo.Host) bool { return reflect.DeepEqual(g, h) }) &&
		slices.EqualFunc(own.Policies, d.Policies, func(p, q topo.Policy) bool { return reflect.DeepEqual(p, q) })
}

// CheckNetwork says why the command would be refused now, if it would.
func (m *Machine) CheckNetwork(c *SetNetwork) error {
	return read(m, func() error { return m.checkNetwork(c) })
}

func (m *Machine) checkNetwork(c *SetNetwork) error {
	if now := m.conditions.Revision; c.Revision != 0 && c.Revision != now {
		return api.Errorf(api.CodeConflict, "the network is at revision %d, not %d: read it again", now, c.Revision)
	}
	for r, bandwidth := range capacitiesOf(c.Domain) {
		remedy := "drain it first"
		if r.kind != onLink {
			remedy = "shrink its flows, or give their domains a max_bandwidth, first"
		}
		if reserved := m.ledger.reserved(r, topo.Interval{}); bandwidth < reserved {
			return api.Errorf(api.CodeConflict, "%s has %d Mbit/s reserved or booked, more than its new bandwidth of %d: %s", r.lane, reserved, bandwidth, remedy)
		}
	}
	return nil
}

func (c *SetNetwork) applyTo(m *Machine) error {
	if err := m.checkNetwork(c); err != nil {
		return err
	}
	next, lanes := m.conditions, lanesOf(c.Domain)
	gone := func(lane Lane) bool { _, exists := lanes[lane]; return !exists }
	next.Down = slices.DeleteFunc(slices.Clone(next.Down), gone)
	next.DrainedLanes = slices.DeleteFunc(slices.Clone(next.DrainedLanes), gone)
	next.DrainedSwitches = slices.DeleteFunc(slices.Clone(next.DrainedSwitches), func(name string) bool {
		return !slices.ContainsFunc(c.Domain.Switches, func(s topo.Switch) bool { return s.Name == name })
	})
	next.Domain, next.Standby = c.Domain, standbyOf(c.Domain, next.homes())
	next.Revision++
	m.conditions, m.ledger = next, newLedger(c.Domain, m.allSegments())
	m.conditionsChanged()
	return nil
}

func (l Lane) String() string {
	if l.Interlink != "" {
		return fmt.Sprintf("interlink %q", l.Interlink)
	}
	return topo.Port{Switch: l.Switch, Number: l.Port}.Describe()
}

// SetDown replaces the list of lanes that do not answer probes.
type SetDown struct {
	Lanes []Lane `json:"lanes"`
}

func (c *SetDown) applyTo(m *Machine) {
	m.conditions.Down = c.Lanes
	m.conditionsChanged()
}

// SetDrained drains lanes and switches, or takes them back into service.
type SetDrained struct {
	Lanes    []Lane   `json:"lanes,omitempty"`
	Switches []string `json:"switches,omitempty"`
	Drained  bool     `json:"drained"`
}

func (c *SetDrained) applyTo(m *Machine) {
	m.conditions.DrainedLanes = toggled(m.conditions.DrainedLanes, c.Lanes, c.Drained)
	m.conditions.DrainedSwitches = toggled(m.conditions.DrainedSwitches, c.Switches, c.Drained)
	m.conditionsChanged()
}

// toggled returns a copy of set with the items in it, or out of it.
func toggled[T comparable](set, items []T, in bool) []T {
	set = slices.DeleteFunc(slices.Clone(set), func(item T) bool { return slices.Contains(items, item) })
	if in {
		set = append(set, items...)
	}
	return set
}
