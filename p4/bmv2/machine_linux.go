package bmv2

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"

	"github.com/vishvananda/netlink"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

// Machine is an ordinary Linux host or router. Only its checksum offload differs
// from the kernel's defaults, so it finds its neighbours by ARP and neighbour
// discovery, and checks its IPv6 addresses for a second or two before it uses them.
type Machine struct {
	network    *Network
	ns         *namespace
	interfaces int
}

// Setup is a machine's interface, and its default routes.
type Setup struct {
	Addresses []netip.Prefix
	Gateways  []netip.Addr
	// MTU is 1500 by default.
	MTU int
}

// Plug puts a machine on a port in place of the plan's host. With a VLAN, a
// bridge in user space tags its frames, and the port can take several machines.
func (n *Network) Plug(port fabric.Port, vlan uint16, setup Setup) (m *Machine, err error) {
	replaced, ok := n.hostSides[port]
	if !ok {
		return nil, fmt.Errorf("%v has no host", port)
	}
	err = n.rebuild(func() error {
		w := n.wiring
		w.veths++
		var wire netlink.Link
		if m, wire, err = n.addMachine(w.ns, fmt.Sprint("wire", w.veths), setup); err != nil {
			return err
		}
		if err := errors.Join(w.join(w.ports[port], replaced, false), setUpQuietly(w.ns, wire)); err != nil {
			return err
		}
		if vlan == 0 {
			return w.join(w.ports[port], wire.Attrs().Index, true)
		}
		n.tap.bridge(w.ports[port], wire.Attrs().Index, vlan)
		return nil
	})
	return m, err
}

// Behind makes m a router, gives it another interface with these addresses,
// and puts a new machine on that.
func (m *Machine) Behind(addresses []netip.Prefix, setup Setup) (far *Machine, err error) {
	err = m.network.rebuild(func() error {
		m.interfaces++
		var link netlink.Link
		if far, link, err = m.network.addMachine(m.ns, fmt.Sprint("eth", m.interfaces), setup); err != nil {
			return err
		}
		return errors.Join(m.ns.setUp(link, Setup{Addresses: addresses}), m.ns.do(enableForwarding))
	})
	return far, err
}

func enableForwarding() error {
	return errors.Join(os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0),
		os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", []byte("1"), 0))
}

// addMachine returns the far end of its cable too, which is down.
func (n *Network) addMachine(at *namespace, name string, setup Setup) (*Machine, netlink.Link, error) {
	ns, err := newNamespace()
	if err != nil {
		return nil, nil, err
	}
	n.machines = append(n.machines, ns)
	far, near, err := addVeth(at, name, ns, hostInterface, cmp.Or(setup.MTU, hostMTU), nil)
	if err != nil {
		return nil, nil, err
	}
	return &Machine{network: n, ns: ns}, far, ns.setUp(near, setup)
}

func (ns *namespace) setUp(link netlink.Link, setup Setup) error {
	if err := errors.Join(ns.disableOffloads(link.Attrs().Name), ns.netlink.LinkSetUp(link)); err != nil {
		return err
	}
	for _, prefix := range setup.Addresses {
		address := &netlink.Addr{IPNet: &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}}
		if err := ns.netlink.AddrAdd(link, address); err != nil {
			return fmt.Errorf("add address %v: %w", prefix, err)
		}
	}
	for _, gateway := range setup.Gateways {
		if err := ns.netlink.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Gw: gateway.AsSlice()}); err != nil {
			return fmt.Errorf("add a default route by %v: %w", gateway, err)
		}
	}
	return nil
}

// Do runs work in the machine's namespace. Sockets that it opens, on its own
// goroutine, belong to the machine and can be used afterwards.
func (m *Machine) Do(work func() error) error {
	return m.network.use(func() error { return m.ns.do(work) })
}

// Run runs a command on the machine, and returns all its output.
func (m *Machine) Run(ctx context.Context, name string, args ...string) (output []byte, err error) {
	err = m.Do(func() (err error) {
		command := exec.CommandContext(ctx, name, args...)
		command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		output, err = command.CombinedOutput()
		return err
	})
	return output, err
}
