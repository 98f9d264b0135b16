package dataplane

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

// A need is a field of a port in the network file, which a pipeline may be unable to serve.
type need struct {
	port  topo.Port
	field string
}

var featuresFor = map[string][]p4.Feature{
	"vlan":    {p4.VLANs},
	"mtu":     {p4.Interfaces, p4.Punts},
	"gateway": {p4.Gateways, p4.Interfaces, p4.Neighbours, p4.Punts},
}

func needsOf(g *topo.Graph) (needs []need) {
	add := func(port topo.Port, vlan, mtu uint16) {
		if vlan != 0 {
			needs = append(needs, need{port, "vlan"})
		}
		if mtu != 0 {
			needs = append(needs, need{port, "mtu"})
		}
		needs = append(needs, need{port, "port"})
	}
	for _, arc := range g.Arcs() {
		_, vlan := arc.From.Split()
		add(arc.From, vlan, arc.MTU)
	}
	for _, host := range g.Domain().Hosts {
		if add(host.At(), host.VLAN, host.MTU); host.Gateway.IsValid() {
			needs = append(needs, need{host.At(), "gateway"})
		}
	}
	return needs
}

// CheckNetwork says why switches with this pipeline could not serve a network.
func CheckNetwork(g *topo.Graph, pipeline *p4.Pipeline) error {
	return check(needsOf(g), pipeline, nil)
}

// CheckNetwork is the same for the plane's pipeline, and passes over what the stored
// network asks for too. With no pipeline, it asks the switches that are connected;
// the others will report what they lack.
func (p *Plane) CheckNetwork(g, stored *topo.Graph) error {
	known := map[need]bool{}
	for _, n := range needsOf(stored) {
		known[n] = true
	}
	return check(slices.DeleteFunc(needsOf(g), func(n need) bool { return known[n] }), p.cfg.Client.Pipeline, p.Supports)
}

// check asks the switches only if the pipeline is nil.
func check(needs []need, pipeline *p4.Pipeline, supports func(sw string, f p4.Feature) error) error {
	if pipeline != nil {
		supports = func(_ string, f p4.Feature) error { return pipeline.Supports(f) }
	}
	for _, n := range needs {
		for _, f := range featuresFor[n.field] {
			if err := supports(n.port.Switch, f); errors.Is(err, p4.ErrUnsupported) {
				return fmt.Errorf("%s cannot have its %s: %w", n.port.Describe(), n.field, err)
			}
		}
		if pipeline != nil && n.field == "port" {
			if err := pipeline.CheckPort(n.port.Number); err != nil {
				return fmt.Errorf("switch %q: %w", n.port.Switch, err)
			}
		}
	}
	return nil
}

// Supports says what a switch's pipeline lacks for a feature, or p4.ErrDisconnected.
func (p *Plane) Supports(sw string, f p4.Feature) error {
	d, err := p.find(sw)
	if err != nil {
		return err
	}
	return d.Supports(f)
}
