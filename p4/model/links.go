package model

import (
	"sync/atomic"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/walk"
)

type linkEnd struct {
	far fabric.Port
	cut *atomic.Bool // shared with the far end
}

func connect(links [][2]fabric.Port) map[fabric.Port]linkEnd {
	ends := make(map[fabric.Port]linkEnd, 2*len(links))
	for _, link := range links {
		cut := new(atomic.Bool)
		ends[link[0]] = linkEnd{far: link[1], cut: cut}
		ends[link[1]] = linkEnd{far: link[0], cut: cut}
	}
	return ends
}

// follow carries a frame from switch to switch, locking one at a time.
func (n *Network) follow(from fabric.Port, frame []byte) (fabric.Trace, error) {
	return walk.Follow(from, frame, walk.Network{
		Forward: func(at fabric.Port, frame []byte) (uint32, []byte, error) {
			out, sent := n.devices[at.Switch].receive(at.Number, frame)
			return out, sent, nil
		},
		Across: func(exit fabric.Port) (fabric.Port, bool) {
			link, linked := n.links[exit]
			return link.far, linked && !link.cut.Load()
		},
		HasHost: func(port fabric.Port) bool { return n.hosts[port] },
	})
}

// emit sends a packet-out on its way, and hands it over if it leaves the network.
func (n *Network) emit(from fabric.Port, frame []byte) {
	if link, linked := n.links[from]; linked && !link.cut.Load() {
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
