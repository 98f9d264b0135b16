package trial

import (
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/topo"
)

// SetLink cuts or mends every link between two switches, of which at least one
// is run here. An interlink that was cut here is mended only here.
func (n *Network) SetLink(a, b topo.Endpoint, up bool) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	found := false
	for near, far := range n.far {
		if ends := [2]string{near.Switch, far}; ends != [2]string{a.String(), b.String()} && ends != [2]string{b.String(), a.String()} {
			continue
		}
		if n.borders[near] == nil && !n.hasInterface(near) {
			if err := n.switches.SetLink(near, up); err != nil {
				return err
			}
		}
		n.cut[near], found = !up, true
	}
	if !found {
		return badInput("there is no link between %q and %q here", a, b)
	}
	return nil
}

func (n *Network) isCut(port fabric.Port) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.cut[port]
}

// SetPower turns a switch off, or on with no pipeline and no entries.
func (n *Network) SetPower(sw topo.Endpoint, on bool) error {
	if _, ok := n.endpoints[sw.String()]; !ok {
		return badInput("switch %q is not run here", sw)
	}
	return n.switches.SetPower(sw.String(), on)
}

// Restart turns a switch off and on.
func (n *Network) Restart(sw topo.Endpoint) error {
	if err := n.SetPower(sw, false); err != nil {
		return err
	}
	return n.SetPower(sw, true)
}
