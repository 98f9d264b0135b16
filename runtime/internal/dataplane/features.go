package dataplane

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

// CheckNetwork says why switches with this pipeline could not serve a network.
func CheckNetwork(g *topo.Graph, pipeline *p4.Pipeline) error {
	return checkNetwork(g, func(port topo.Port) error { return pipeline.CheckPort(port.Number) },
		func(_ string, f p4.Feature) error { return pipeline.Supports(f) })
}

// CheckNetwork is the same for the plane's pipeline. With none, it asks the
// switches that are connected; the others will report what they lack.
func (p *Plane) CheckNetwork(g *topo.Graph) error {
	if pipeline := p.cfg.Client.Pipeline; pipeline != nil {
		return CheckNetwork(g, pipeline)
	}
	lacks := func(sw string, f p4.Feature) error {
		if err := p.Supports(sw, f); errors.Is(err, p4.ErrUnsupported) {
			return err
		}
		return nil
	}
	return checkNetwork(g, func(topo.Port) error { return nil }, lacks)
}

func checkNetwork(g *topo.Graph, checkPort func(topo.Port) error, supports func(sw string, f p4.Feature) error) error {
	needs := func(asked bool, field string, port topo.Port, features ...p4.Feature) error {
		for _, f := range features {
			if err := supports(port.Switch, f); asked && err != nil {
				return fmt.Errorf("%s cannot have its %s: %w", port.Describe(), field, err)
			}
		}
		return nil
	}
	check := func(port topo.Port, vlan, mtu uint16) error {
		err := cmp.Or(needs(vlan != 0, "vlan", port, p4.VLANs), needs(mtu != 0, "mtu", port, p4.Interfaces, p4.Punts))
		if unusable := checkPort(port); err == nil && unusable != nil {
			return fmt.Errorf("switch %q: %w", port.Switch, unusable)
		}
		return err
	}
	var first error
	for _, link := range g.Domain().Links {
		from, to := link.Ends()
		first = cmp.Or(first, check(from, link.VLAN, link.MTU), check(to, link.VLAN, link.MTU))
	}
	for _, border := range g.Domain().Borders {
		arc, _ := g.Border(border.Interlink)
		first = cmp.Or(first, check(arc.From, border.VLAN, border.MTU))
	}
	for _, host := range g.Domain().Hosts {
		first = cmp.Or(first, check(host.At(), host.VLAN, host.MTU),
			needs(host.Gateway.IsValid(), "gateway", host.At(), p4.Gateways, p4.Interfaces, p4.Neighbours, p4.Punts))
	}
	return first
}

// Supports says what a switch's pipeline lacks for a feature, or p4.ErrDisconnected.
func (p *Plane) Supports(sw string, f p4.Feature) error {
	d, err := p.find(sw)
	if err != nil {
		return err
	}
	return d.Supports(f)
}
