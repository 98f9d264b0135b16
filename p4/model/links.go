package model

import (
	"sync/atomic"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/walk"
)

type linkEnd struct {
	far    fabric.Port
	*cable // shared with the far end
}

type cable struct {
	cut atomic.Bool
	mtu atomic.Int64 // 0 for any
}

// fits allows for the Ethernet header and a tag, as an interface's MTU does.
func (c *cable) fits(frame []byte) bool {
	if c == nil || c.mtu.Load() == 0 {
		return true
	}
	untagged, _ := fabric.Untag(frame)
	return int64(len(untagged)-2*macBytes-2) <= c.mtu.Load()
}

func connect(links [][2]fabric.Port) map[fabric.Port]linkEnd {
	ends := make(map[fabric.Port]linkEnd, 2*len(links))
	for _, link := range links {
		shared := new(cable)
		ends[link[0]] = linkEnd{far: link[1], cable: shared}
		ends[link[1]] = linkEnd{far: link[0], cable: shared}
	}
	return ends
}

// follow carries a frame from switch to switch, locking one at a time.
func (n *Network) follow(from fabric.Port, frame []byte) (fabric.Trace, error) {
	return walk.Follow(from, frame, walk.Network{
		Forward: func(at fabric.Port, frame []byte) (uint32, []byte, error) {
			out, sent := n.devices[at.Switch].receive(at.Number, frame)
			exit := n.planned(fabric.Port{Switch: at.Switch, Number: out}, sent)
			if !n.links[exit].fits(sent) {
				return 0, nil, nil
			}
			return exit.Number, sent, nil
		},
		Across: func(exit fabric.Port) (fabric.Port, bool) {
			link, linked := n.links[exit]
			return link.far, linked && !link.cut.Load()
		},
		HasHost: func(port fabric.Port) bool { return n.hosts[port] },
	})
}

// planned names the physical port by which a frame leaves as the plan does:
// with the frame's VLAN, unless the plan has only the port as a whole.
func (n *Network) planned(exit fabric.Port, frame []byte) fabric.Port {
	inPlan := func(port fabric.Port) bool {
		_, linked := n.links[port]
		return linked || n.hosts[port]
	}
	_, vlan := fabric.Untag(frame)
	if tagged := (fabric.Port{Switch: exit.Switch, Number: uint32(vlan)<<vlanShift | exit.Number}); vlan != 0 && (inPlan(tagged) || !inPlan(exit)) {
		return tagged
	}
	return exit
}

// emit sends a packet-out on its way, and hands it over if it leaves the network.
func (n *Network) emit(from fabric.Port, frame []byte) {
	from = n.planned(from, frame)
	if link, linked := n.links[from]; linked && !link.cut.Load() && link.fits(frame) {
		trace, _ := n.follow(link.far, frame) // a model switch cannot fail
		if len(trace.Hops) == 0 {
			return
		}
		last := trace.Hops[len(trace.Hops)-1]
		from, frame = fabric.Port{Switch: last.Switch, Number: last.Out}, last.Frame
	}
	handOver := n.options.OnOpenPort
	if n.hosts[from] {
		handOver = n.options.OnHostPort
	}
	if _, linked := n.links[from]; !linked && handOver != nil {
		handOver(from, frame)
	}
}
