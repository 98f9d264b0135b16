// Package icmp does a router's slow work, on the packets that the switches hand
// over: it answers a ping of a gateway, passes on packets whose neighbour has
// yet to be found, and returns ICMP errors to their senders.
//
// A flow is one-way, so an error goes back from controller to controller, up the
// packet's path. The source domain sends it to the host, from an address that
// the host knows already. So it does not show where on the path it arose.
package icmp

import (
	"context"
	"net/netip"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/neighbour"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	maxQueued = 1024
	// errorsPerSecond bounds those that one port, or one interlink, can cause.
	errorsPerSecond = 20
	maxLimiters     = 4096
	// maxRelays bounds the errors that wait for another domain.
	maxRelays = 64
)

// Switches is the data plane.
type Switches interface {
	Send(port topo.Port, class p4.Class, frame []byte) error
	SendAlong(root *state.Segment, ttl uint8, ip []byte) error
	MTU(topo.Port) uint16
}

// Neighbours finds the hosts on the ports.
type Neighbours interface {
	Heard(at topo.Port, frame []byte) bool
	Deliver(dst netip.Addr, ip []byte, unreachable func())
	IsGateway(netip.Addr) bool
}

// Network is the topology.
type Network interface {
	Now() *topology.Snapshot
}

// Mesh reaches the domains upstream.
type Mesh interface {
	To(domain string) peerpb.PeerClient
	Neighbor(interlink string) string
	CheckCrossing(context.Context, *peerpb.Crossing) error
}

// Router serves all of a domain's switches.
type Router struct {
	*leadership.Setting
	mesh       Mesh
	network    Network
	switches   Switches
	neighbours Neighbours
	stored     state.Packets

	queue    chan punt
	limiters *lru.Cache[topo.Port, *rate.Limiter]
	pings    reassembler
	relays   chan struct{}
	relaying sync.WaitGroup
}

type punt struct {
	p4.Packet
	sw string
	// unreachable marks the return of a packet whose neighbour never answered.
	unreachable bool
}

func (p punt) in() topo.Port  { return topo.Port{Switch: p.sw, Number: p.Port} }
func (p punt) out() topo.Port { return topo.Port{Switch: p.sw, Number: p.OutPort} }

// New returns a Router that has yet to Run.
func New(setting *leadership.Setting, mesh Mesh, network Network, switches Switches, neighbours Neighbours) *Router {
	limiters, _ := lru.New[topo.Port, *rate.Limiter](maxLimiters) // the size is positive
	return &Router{
		Setting: setting, mesh: mesh, network: network, switches: switches, neighbours: neighbours, stored: state.PacketsOf(setting.State),
		queue: make(chan punt, maxQueued), limiters: limiters, pings: newReassembler(), relays: make(chan struct{}, maxRelays),
	}
}

// Take never blocks. Like any router, it drops what it has no time for.
func (r *Router) Take(sw string, p p4.Packet) { r.enqueue(punt{Packet: p, sw: sw}) }

func (r *Router) enqueue(p punt) {
	select {
	case r.queue <- p:
	default:
	}
}

// Run handles packets until ctx ends.
func (r *Router) Run(ctx context.Context) {
	defer r.relaying.Wait()
	for {
		select {
		case <-ctx.Done():
			return
		case p := <-r.queue:
			r.handle(p)
		}
	}
}

func (r *Router) handle(p punt) {
	if p.Reason == p4.ForRouter && r.neighbours.Heard(p.in(), p.Frame) {
		return
	}
	ip, ok := parse(p.IP())
	switch {
	case !ok:
	case r.isOurs(p, ip) && !ip.carriesError():
		r.answerEcho(p, ip)
	case p.unreachable:
		r.refuse(p, ip, hostUnreachable, 0)
	case p.Reason == p4.TooBig:
		if mtu := r.switches.MTU(p.out()); mtu != 0 {
			r.refuse(p, ip, tooBig, uint32(mtu))
		}
	case p.Reason == p4.Expired:
		r.refuse(p, ip, timeExceeded, 0)
	case p.Reason == p4.Unresolved:
		r.forward(p, ip)
	case p.Reason == p4.ForRouter && ip.carriesError():
		r.passBack(p, ip)
	}
}

// forward finishes what the switch would have done, which takes one off the TTL
// as the packet leaves the domain.
func (r *Router) forward(p punt, ip packet) {
	if ip.ttl() > 1 {
		p.unreachable = true
		r.neighbours.Deliver(ip.dst, ip.withTTL(ip.ttl()-1, len(ip.data)), func() { r.enqueue(p) })
	}
}

// reply answers the machine that sent a frame to a host port.
func (r *Router) reply(p punt, ip []byte) {
	if sender := p4.MAC(p.Frame[len(p4.MAC{}):]); sender[0]&1 == 0 { // not a group
		_ = r.switches.Send(p.in(), p4.ClassBestEffort, neighbour.Frame(p4.AnyPortMAC(), sender, ip)) // a packet may be lost
	}
}

func (r *Router) allow(at topo.Port) bool {
	limiter, found := r.limiters.Get(at)
	if !found {
		limiter = rate.NewLimiter(errorsPerSecond, errorsPerSecond)
		r.limiters.Add(at, limiter)
	}
	return limiter.Allow()
}
