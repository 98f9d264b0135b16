package trial

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/trial/internal/wire"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Interface makes a Linux interface a port of a switch, with all its VLANs.
type Interface struct {
	// Switch may leave out its domain, if only one domain is run.
	Switch topo.Endpoint
	Port   uint32
	Name   string
}

func physical(port fabric.Port) fabric.Port {
	port.Number, _ = topo.Port{Number: port.Number}.Split()
	return port
}

// vlanOf names the VLAN of a port that a frame is in.
func vlanOf(port fabric.Port, frame []byte) fabric.Port {
	_, vlan := fabric.Untag(frame)
	port.Number = p4.Tagged(physical(port).Number, vlan)
	return port
}

// addInterfaces needs the switches, and comes before the links.
func (l *layout) addInterfaces(config Config) error {
	taken := map[string]bool{}
	for _, i := range config.Interfaces {
		if i.Switch.Domain == "" && len(config.Domains) == 1 {
			i.Switch.Domain = config.Domains[0].Name
		}
		port := portOf(i.Switch.Domain, i.Switch.Switch, i.Port)
		switch _, known := l.endpoints[port.Switch]; {
		case i.Switch.Domain == "":
			return badInput("interface %q: several domains are run here, so write its switch as domain/switch", i.Name)
		case !known:
			return badInput("interface %q: switch %q is not run here%s", i.Name, port.Switch, textfile.Suggest(port.Switch, slices.Sorted(maps.Keys(l.endpoints))))
		case i.Port == 0 || physical(port) != port:
			return badInput("interface %q: there is no port %d", i.Name, i.Port)
		case l.interfaces[port] != "":
			return badInput("%v is given two interfaces", port)
		case taken[i.Name]:
			return badInput("interface %q is given to two ports", i.Name)
		}
		l.interfaces[port], taken[i.Name] = i.Name, true
	}
	return nil
}

func (l *layout) hasInterface(port fabric.Port) bool { return l.interfaces[physical(port)] != "" }

func (n *Network) openInterfaces() error {
	used := map[fabric.Port]bool{}
	for _, host := range n.plan.Hosts {
		used[physical(host.Port)] = true
	}
	for port := range n.far {
		used[physical(port)] = true
	}
	for port, name := range n.interfaces {
		device, err := net.InterfaceByName(name)
		switch {
		case err != nil:
			return badInput(`there is no interface %q in this network namespace; "ip link" lists them`, name)
		case len(device.HardwareAddr) != len(p4.MAC{}):
			return badInput("interface %q is not Ethernet", name)
		case device.Flags&net.FlagUp == 0:
			n.doubts = append(n.doubts, fmt.Sprintf(`interface %q is down, and carries nothing until "ip link set" brings it up`, name))
		}
		if !used[port] {
			n.doubts = append(n.doubts, fmt.Sprintf("interface %q is on %v, which its network file does not use", name, port))
		}
		opened, err := wire.Open(device.Index)
		if err != nil {
			return fmt.Errorf("open interface %q: %w", name, err)
		}
		n.wires[port] = opened
	}
	return nil
}

func (n *Network) readInterfaces(ctx context.Context) {
	for port, w := range n.wires {
		n.running.Go(func() {
			w.Receive(func(frame []byte) {
				if !n.isCut(vlanOf(port, frame)) {
					_, _ = n.carry(ctx, port, frame, netip.Addr{}) // it fails only when closing
				}
			})
		})
	}
}

// transmit reports whether the port has an interface, and is not cut.
func (n *Network) transmit(port fabric.Port, frame []byte) bool {
	w := n.wires[physical(port)]
	if w == nil || n.isCut(vlanOf(port, frame)) {
		return false
	}
	w.Send(frame)
	return true
}
