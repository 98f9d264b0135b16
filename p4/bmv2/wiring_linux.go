package bmv2

import (
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

const (
	hostMTU = 1500
	// linkMTU leaves room for a label on a host's largest packet.
	linkMTU = 1600

	noLinkLocalAddress = 1 // IN6_ADDR_GEN_MODE_NONE
)

// wiring is the namespace where the far end of every interface is. Two ends
// are joined by redirecting what each receives to the other. Unlike a bridge,
// that passes every frame, whatever its addresses.
type wiring struct {
	ns    *namespace
	ports map[fabric.Port]int // the interface that faces a switch's port
	veths int

	mu     sync.Mutex
	joined map[int]bool
}

func newWiring() (*wiring, error) {
	ns, err := newNamespace()
	if err != nil {
		return nil, err
	}
	return &wiring{ns: ns, ports: map[fabric.Port]int{}, joined: map[int]bool{}}, nil
}

func portInterface(number uint32) string { return fmt.Sprint("port", number) }

func (w *wiring) addPort(port fabric.Port, ns *namespace) (index int, err error) {
	w.ports[port], err = w.addVeth(ns, portInterface(port.Number), linkMTU, nil)
	return w.ports[port], err
}

// addVeth makes an interface in a namespace, and returns the index of its far end.
func (w *wiring) addVeth(ns *namespace, name string, mtu int, mac net.HardwareAddr) (int, error) {
	w.veths++
	far, near, err := addVeth(w.ns, fmt.Sprint("wire", w.veths), ns, name, mtu, mac)
	if err != nil {
		return 0, err
	}
	return far.Attrs().Index, errors.Join(setUpQuietly(w.ns, far), setUpQuietly(ns, near))
}

// addVeth joins two namespaces by interfaces that are down. The MAC is the peer's, or nil.
func addVeth(ns *namespace, name string, peerNS *namespace, peerName string, mtu int, mac net.HardwareAddr) (link, peer netlink.Link, err error) {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.MTU = name, mtu
	veth := netlink.NewVeth(attributes)
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = peerName, mac, netlink.NsFd(peerNS.handle)
	if err := ns.netlink.LinkAdd(veth); err != nil {
		return nil, nil, fmt.Errorf("make a veth pair: %w", err)
	}
	peer, err = peerNS.netlink.LinkByName(peerName)
	return veth, peer, err
}

// setUpQuietly keeps the kernel from sending IPv6 frames of its own.
func setUpQuietly(ns *namespace, link netlink.Link) error {
	err := ns.netlink.LinkSetIP6AddrGenMode(link, noLinkLocalAddress)
	if err != nil && !errors.Is(err, unix.EAFNOSUPPORT) {
		return err
	}
	return ns.netlink.LinkSetUp(link)
}

// join connects two interfaces, or parts them.
func (w *wiring) join(a, b int, up bool) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return errors.Join(w.redirect(a, b, up), w.redirect(b, a, up))
}

func (w *wiring) isJoined(port fabric.Port) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.joined[w.ports[port]]
}

func (w *wiring) redirect(from, to int, on bool) error {
	if w.joined[from] == on {
		return nil
	}
	handle := netlink.MakeHandle(0xffff, 0)
	ingress := &netlink.Ingress{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: from, Parent: netlink.HANDLE_INGRESS, Handle: handle}}
	var err error
	if !on {
		err = w.ns.netlink.QdiscDel(ingress)
	} else if err = w.ns.netlink.QdiscAdd(ingress); err == nil {
		err = w.ns.netlink.FilterAdd(&netlink.U32{
			FilterAttrs: netlink.FilterAttrs{LinkIndex: from, Parent: handle, Priority: 1, Protocol: unix.ETH_P_ALL},
			Actions:     []netlink.Action{netlink.NewMirredAction(to)},
		})
	}
	if err != nil {
		return fmt.Errorf("redirect frames (the kernel needs sch_ingress, cls_u32 and act_mirred): %w", err)
	}
	w.joined[from] = on
	return nil
}
