package bmv2

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

const (
	// highClasses is the bit of a label that is set in traffic classes 4 to 7.
	highClasses = 1 << 11
	// queuedFrames is the length of each queue of a throttled link.
	queuedFrames = 20
)

func (n *Network) farEnd(end fabric.Port) (fabric.Port, error) {
	n.life.RLock()
	defer n.life.RUnlock()
	far, ok := n.links[end]
	if !ok {
		return far, fmt.Errorf("%v has no link", end)
	}
	return far, nil
}

// SetMTU sets the MTU of the interfaces at both ends of a link. It is 1600 at first.
func (n *Network) SetMTU(end fabric.Port, mtu int) error {
	far, err := n.farEnd(end)
	if err != nil {
		return err
	}
	set := func(port fabric.Port) error {
		h := n.switches[port.Switch].ns.netlink
		link, err := h.LinkByName(portInterface(port.Number))
		if err != nil {
			return err
		}
		return h.LinkSetMTU(link, mtu)
	}
	return n.use(func() error { return errors.Join(set(end), set(far)) })
}

// SwapCables puts the cables of two ports in each other's places.
func (n *Network) SwapCables(a, b fabric.Port) error {
	farA, errA := n.farEnd(a)
	farB, errB := n.farEnd(b)
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	n.sending.Lock()
	defer n.sending.Unlock()
	return n.rebuild(func() error {
		n.links[a], n.links[farB], n.links[b], n.links[farA] = farB, a, farA, b
		join := func(x, y fabric.Port, up bool) error { return n.wiring.join(n.wiring.ports[x], n.wiring.ports[y], up) }
		return errors.Join(join(a, farA, false), join(b, farB, false), join(a, farB, true), join(b, farA, true))
	})
}

// Throttle limits what a link carries away from one end, as a provider's
// circuit does. Frames whose label has a traffic class of 4 or more go first.
func (n *Network) Throttle(end fabric.Port, bitsPerSecond uint64) error {
	far, err := n.farEnd(end)
	if err != nil {
		return err
	}
	const high, low = 2, 3
	h, index := n.wiring.ns.netlink, n.wiring.ports[far]
	root, whole := netlink.MakeHandle(1, 0), netlink.MakeHandle(1, 1)
	addClass := func(parent, handle uint32, rate uint64, priority uint32) error {
		return h.ClassAdd(netlink.NewHtbClass(netlink.ClassAttrs{LinkIndex: index, Parent: parent, Handle: handle},
			netlink.HtbClassAttrs{Rate: rate, Ceil: bitsPerSecond, Prio: priority, Quantum: linkMTU}))
	}
	addQueue := func(minor uint16) error {
		handle := netlink.MakeHandle(1, minor)
		// A queue has next to no rate of its own, and borrows the rest in order of priority.
		return errors.Join(addClass(whole, handle, bitsPerSecond/100, uint32(minor)),
			h.QdiscAdd(&netlink.GenericQdisc{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Parent: handle}, QdiscType: "pfifo"}))
	}
	htb := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_ROOT, Handle: root})
	htb.Defcls = low
	return n.use(func() error {
		err := errors.Join(
			h.LinkSetTxQLen(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}, queuedFrames),
			h.QdiscAdd(htb), addClass(root, whole, bitsPerSecond, 0), addQueue(high), addQueue(low),
			h.FilterAdd(&netlink.U32{
				FilterAttrs: netlink.FilterAttrs{LinkIndex: index, Parent: root, Priority: 1, Protocol: unix.ETH_P_MPLS_UC},
				ClassId:     netlink.MakeHandle(1, high),
				Sel:         &netlink.TcU32Sel{Flags: netlink.TC_U32_TERMINAL, Keys: []netlink.TcU32Key{{Mask: highClasses, Val: highClasses}}},
			}))
		if err != nil {
			return fmt.Errorf("throttle the link at %v (the kernel needs sch_htb): %w", end, err)
		}
		return nil
	})
}
