package trial

import (
	"context"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

// Packet is a UDP datagram to send from a host.
type Packet struct {
	Src  netip.AddrPort `json:"src"`
	Dst  netip.AddrPort `json:"dst"`
	DSCP uint8          `json:"dscp"`
}

// Outcome is how a packet's journey ended.
type Outcome string

// The outcomes.
const (
	// Arrived means that the packet left by the port of its destination's host.
	Arrived Outcome = "arrived"
	// Dropped means that a switch did not forward it.
	Dropped Outcome = "dropped"
	// Lost means that it went into a cut link, or one with nothing at its far end.
	Lost Outcome = "lost"
	// Looped means that it came to one port twice with the same label.
	Looped Outcome = "looped"
	// Misdelivered means that it left by the port of another host.
	Misdelivered Outcome = "misdelivered"
	// Left means that it went out by a link's Linux interface, where it cannot be followed.
	Left Outcome = "left"
)

// Place is a switch. In a domain that is run elsewhere only the domain is known.
type Place struct {
	Domain string `json:"domain"`
	Switch string `json:"switch,omitempty"`
}

func (p Place) String() string {
	if p.Switch == "" {
		return p.Domain
	}
	return p.Domain + "/" + p.Switch
}

// Journey is what became of a packet.
type Journey struct {
	// Path lists the places that it reached. The outcome belongs to the last.
	Path    []Place `json:"path"`
	Outcome Outcome `json:"outcome"`
}

// Send sends a packet from the host that has its source address.
func (n *Network) Send(ctx context.Context, p Packet) (journey Journey, err error) {
	src, dst := p.Src.Addr(), p.Dst.Addr()
	switch {
	case !src.IsValid() || !dst.IsValid():
		return Journey{}, badInput("a packet needs a source and a destination address")
	case src.Is4() != dst.Is4():
		return Journey{}, badInput("%v and %v are not both IPv4 or both IPv6", src, dst)
	case p.DSCP > 63:
		return Journey{}, badInput("DSCP %d is above 63", p.DSCP)
	}
	ports := n.hostPorts(src)
	if len(ports) == 0 {
		return Journey{}, badInput("no host of the domains that are run here has the address %v", src)
	}
	for _, from := range ports { // only the entry that serves a dual-homed site has flows
		journey, err = n.carry(ctx, from, fabric.UDPFrame(p.Src, p.Dst, p.DSCP, []byte("pycro test packet")), dst)
		if err != nil || journey.Outcome != Dropped || len(journey.Path) > 1 {
			break
		}
	}
	return journey, err
}

func (l *layout) hostPorts(address netip.Addr) (ports []fabric.Port) {
	for domain, graph := range l.graphs {
		longest, _ := graph.Host(netip.PrefixFrom(address, address.BitLen()))
		for _, host := range graph.Domain().Hosts {
			if host.Prefix == longest.Prefix {
				ports = append(ports, portOf(domain, host.Switch, host.At().Number))
			}
		}
	}
	return ports
}

// carry gives a frame to a port and follows it to its end, here or at a peer.
func (n *Network) carry(ctx context.Context, from fabric.Port, frame []byte, dst netip.Addr) (Journey, error) {
	trace, err := n.switches.Send(ctx, from, frame)
	if err != nil {
		return Journey{}, err
	}
	if len(trace.Hops) == 0 {
		return Journey{Path: []Place{n.place(from.Switch)}, Outcome: Dropped}, nil
	}
	journey := Journey{Outcome: Lost}
	for _, hop := range trace.Hops {
		journey.Path = append(journey.Path, n.place(hop.Switch))
	}
	last := trace.Hops[len(trace.Hops)-1]
	exit := fabric.Port{Switch: last.Switch, Number: last.Out}
	far, linked := n.far[exit]
	sent := n.transmit(exit, last.Frame)
	switch {
	case trace.Looped:
		journey.Outcome = Looped
	case trace.Delivered && slices.Contains(n.hostPorts(dst), exit):
		journey.Outcome = Arrived
	case trace.Delivered:
		journey.Outcome = Misdelivered
	case sent:
		journey.Outcome = Left
	case n.borders[exit] != nil:
		rest := n.handOver(ctx, n.borders[exit], last.Frame, dst)
		journey.Path, journey.Outcome = append(journey.Path, rest.Path...), rest.Outcome
	case linked && !n.isCut(exit):
		journey.Path, journey.Outcome = append(journey.Path, n.place(far)), Dropped
	}
	return journey, nil
}

func (l *layout) place(sw string) Place {
	return Place{Domain: l.endpoints[sw].Domain, Switch: l.endpoints[sw].Switch}
}
