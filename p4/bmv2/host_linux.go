package bmv2

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

const hostInterface = "eth0"

// gateway is every host's next hop, for IPv4 too. It exists only as a static
// neighbour, so that a plan's hosts need nothing of a switch but forwarding.
var gateway = net.ParseIP("fe80::1")

func (n *Network) addHost(host fabric.Host) error {
	ns, err := newNamespace()
	if err != nil {
		return err
	}
	n.hosts[host.Port] = ns
	if host.MAC == nil {
		host.MAC = fabric.DefaultMAC()
	}
	switchSide, err := n.addPort(host.Port)
	if err != nil {
		return err
	}
	hostSide, err := n.wiring.addVeth(ns, hostInterface, hostMTU, host.MAC)
	if err != nil {
		return err
	}
	if err := ns.disableOffloads(hostInterface); err != nil {
		return err
	}
	n.hostSides[host.Port] = hostSide
	if err := configure(ns.netlink, host.Addresses); err != nil {
		return err
	}
	return n.wiring.join(switchSide, hostSide, true)
}

// disableOffloads makes a host send finished frames. Otherwise veth leaves out
// TCP's checksums and segmentation, and a switch does not make up for it.
func (ns *namespace) disableOffloads(name string) error {
	return ns.do(func() error {
		tool, err := ethtool.NewEthtool()
		if err == nil {
			defer tool.Close()
			err = tool.Change(name, map[string]bool{"tx-checksum-ip-generic": false, "tx-checksum-sctp": false})
		}
		if err != nil {
			return fmt.Errorf("turn off offloads: %w", err)
		}
		return nil
	})
}

func configure(h *netlink.Handle, addresses []netip.Prefix) error {
	link, err := h.LinkByName(hostInterface)
	if err != nil {
		return err
	}
	index := link.Attrs().Index
	neighbour := &netlink.Neigh{LinkIndex: index, State: netlink.NUD_PERMANENT, IP: gateway, HardwareAddr: fabric.DefaultMAC()}
	if err := h.NeighSet(neighbour); err != nil {
		return fmt.Errorf("add the gateway: %w", err)
	}
	for _, prefix := range addresses {
		// Without a route to its own prefix, a host sends everything to the switch.
		ip, bits := prefix.Addr().AsSlice(), prefix.Addr().BitLen()
		address := &netlink.Addr{
			IPNet: &net.IPNet{IP: ip, Mask: net.CIDRMask(prefix.Bits(), bits)},
			Flags: unix.IFA_F_NODAD | unix.IFA_F_NOPREFIXROUTE,
		}
		if err := h.AddrReplace(link, address); err != nil {
			return fmt.Errorf("add address %v: %w", prefix, err)
		}
		route := &netlink.Route{LinkIndex: index, Dst: &net.IPNet{IP: make(net.IP, len(ip)), Mask: net.CIDRMask(0, bits)}}
		if prefix.Addr().Is4() {
			route.Via = &netlink.Via{AddrFamily: netlink.FAMILY_V6, Addr: gateway}
		} else {
			route.Gw = gateway
		}
		if err := h.RouteReplace(route); err != nil {
			return fmt.Errorf("add a default route for %v: %w", prefix, err)
		}
	}
	return nil
}

// InHost is [Machine.Do] for the plan's host on a port.
func (n *Network) InHost(host fabric.Port, work func() error) error {
	m, err := n.host(host)
	if err != nil {
		return err
	}
	return m.Do(work)
}

// Run is [Machine.Run] for the plan's host on a port.
func (n *Network) Run(ctx context.Context, host fabric.Port, name string, args ...string) (output []byte, err error) {
	m, err := n.host(host)
	if err != nil {
		return nil, err
	}
	return m.Run(ctx, name, args...)
}

func (n *Network) host(port fabric.Port) (*Machine, error) {
	if n.hosts[port] == nil {
		return nil, fmt.Errorf("%v has no host", port)
	}
	return &Machine{network: n, ns: n.hosts[port]}, nil
}
