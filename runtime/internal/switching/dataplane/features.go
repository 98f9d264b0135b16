package dataplane

import (
	"errors"
	"fmt"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

// CheckNetwork says why switches with this pipeline could not serve a network.
func CheckNetwork(g *topo.Graph, pipeline *p4.Pipeline) error {
	return firstNew(abilitiesOf(pipeline).unmet(g), nil)
}

// CheckNetwork is the same for the plane's pipeline, and passes over what the stored
// network asks for too. With no pipeline, it asks the switches that are connected;
// the others will report what they lack.
func (p *Plane) CheckNetwork(g, stored *topo.Graph) error {
	able := abilities{func(topo.Port) error { return nil }, func(sw string, f p4.Feature) error {
		if err := p.Supports(sw, f); errors.Is(err, p4.ErrUnsupported) {
			return err
		}
		return nil
	}}
	if pipeline := p.cfg.Client.Pipeline; pipeline != nil {
		able = abilitiesOf(pipeline)
	}
	return firstNew(able.unmet(g), able.unmet(stored))
}

// abilities say why a switch cannot have a port, or a feature.
type abilities struct {
	port    func(topo.Port) error
	feature func(sw string, f p4.Feature) error
}

func abilitiesOf(pipeline *p4.Pipeline) abilities {
	return abilities{func(port topo.Port) error { return pipeline.CheckPort(port.Number) },
		func(_ string, f p4.Feature) error { return pipeline.Supports(f) }}
}

// need is a field of a port in the network file.
type need struct {
	port  topo.Port
	field string
}

type unmetNeed struct {
	need
	reason error
}

func firstNew(unmet, known []unmetNeed) error {
	tolerated := map[need]bool{}
	for _, u := range known {
		tolerated[u.need] = true
	}
	for _, u := range unmet {
		if !tolerated[u.need] {
			return u.reason
		}
	}
	return nil
}

func (a abilities) unmet(g *topo.Graph) (unmet []unmetNeed) {
	needs := func(asked bool, field string, port topo.Port, features ...p4.Feature) {
		for _, f := range features {
			if err := a.feature(port.Switch, f); asked && err != nil {
				unmet = append(unmet, unmetNeed{need{port, field}, fmt.Errorf("%s cannot have its %s: %w", port.Describe(), field, err)})
			}
		}
	}
	check := func(port topo.Port, vlan, mtu uint16) {
		needs(vlan != 0, "vlan", port, p4.VLANs)
		needs(mtu != 0, "mtu", port, p4.Interfaces, p4.Punts)
		if err := a.port(port); err != nil {
			unmet = append(unmet, unmetNeed{need{port, "port"}, fmt.Errorf("switch %q: %w", port.Switch, err)})
		}
	}
	for _, link := range g.Domain().Links {
		from, to := link.Ends()
		check(from, link.VLAN, link.MTU)
		check(to, link.VLAN, link.MTU)
	}
	for _, border := range g.Domain().Borders {
		arc, _ := g.Border(border.Interlink)
		check(arc.From, border.VLAN, border.MTU)
	}
	for _, host := range g.Domain().Hosts {
		check(host.At(), host.VLAN, host.MTU)
		needs(host.Gateway.IsValid(), "gateway", host.At(), p4.Gateways, p4.Interfaces, p4.Neighbours, p4.Punts)
	}
	return unmet
}

// Supports says what a switch's pipeline lacks for a feature, or p4.ErrDisconnected.
func (p *Plane) Supports(sw string, f p4.Feature) error {
	d, err := p.find(sw)
	if err != nil {
		return err
	}
	return d.Supports(f)
}
