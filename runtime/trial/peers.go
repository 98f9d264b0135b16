package trial

import (
	"context"
	"net/http"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

const framesRoute = "/v1/frames"

// crossing is a frame on an interlink between two Networks. The answer is the
// rest of its journey.
type crossing struct {
	Interlink string `json:"interlink"`
	To        string `json:"to"` // the domain that receives it
	Frame     []byte `json:"frame"`
	// Dst is a test packet's destination, and unset for a probe.
	Dst netip.Addr `json:"dst,omitzero"`
}

func (n *Network) peerRoutes() *http.ServeMux {
	routes := http.NewServeMux()
	handle(routes, framesRoute, n.receive)
	return routes
}

func (n *Network) receive(ctx context.Context, c crossing) (Journey, error) {
	port, _ := n.borderPort(c.To, c.Interlink)
	if n.borders[port] == nil {
		return Journey{}, badInput("interlink %q does not enter domain %q from elsewhere here", c.Interlink, c.To)
	}
	if n.isCut(port) {
		return Journey{Outcome: Lost}, nil
	}
	journey, err := n.carry(ctx, port, c.Frame, c.Dst)
	// Switches are private, so the sender is told only domains.
	for i := range journey.Path {
		journey.Path[i].Switch = ""
	}
	journey.Path = slices.Compact(journey.Path)
	return journey, err
}

// handOver sends a frame across an interlink. A peer that does not answer is
// a link that is down.
func (n *Network) handOver(ctx context.Context, b *border, frame []byte, dst netip.Addr) Journey {
	if b.peer == "" || n.isCut(b.port) {
		return Journey{Outcome: Lost}
	}
	request := crossing{Interlink: b.interlink, To: b.far.Domain, Frame: frame, Dst: dst}
	journey, err := call[Journey](ctx, n.client, "http://"+b.peer+framesRoute, request)
	if err != nil {
		return Journey{Outcome: Lost}
	}
	return journey
}

// packetOut keeps a stalled peer from holding up a switch's other probes.
func (n *Network) packetOut(port fabric.Port, frame []byte) {
	if b := n.borders[port]; !n.transmit(port, frame) && b != nil {
		select {
		case b.probes <- frame:
		default:
		}
	}
}

func (n *Network) carryProbes(ctx context.Context, b *border) {
	for {
		select {
		case frame := <-b.probes:
			n.handOver(ctx, b, frame, netip.Addr{})
		case <-ctx.Done():
			return
		}
	}
}
