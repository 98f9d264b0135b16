package neighbour

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/pycro-sdn/pycro/p4"
)

const (
	// defendInterval keeps two machines that want one address from flooding the link (RFC 5227).
	defendInterval = 10 * time.Second
	rivalMemory    = time.Minute
	// The switch drops MLD queries. Reports this often answer each within its default delay.
	reportInterval = 10 * time.Second
)

// A gateway is one of a port's own addresses. The switch answers ordinary requests for it.
type gateway struct {
	rival                       p4.MAC
	claimed, defended, reported time.Time
}

// IsGateway reports whether an address is the gateway of any port.
func (t *Table) IsGateway(address netip.Addr) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.gateways[address]
}

// defend answers what concerns the port's own addresses.
func (t *Table) defend(p *port, c claim, now time.Time) {
	send := func(frame []byte) { _ = t.switches.Send(p.Port, p4.ClassControl, frame) } // a packet may be lost
	switch g := p.gateways[c.address]; {
	case g != nil:
		g.rival, g.claimed = c.mac, now
		if now.Sub(g.defended) >= defendInterval {
			g.defended = now
			send(announcement(p.mac, c.address))
		}
	case !c.solicited.Is6() || p.gateways[c.solicited] == nil && c.solicited != linkLocal(p.mac):
	case c.address.IsUnspecified(): // it asks whether the address is free (RFC 4862)
		send(announcement(p.mac, c.solicited))
	default:
		send(advertisement(p.mac, c.solicited, c.mac, c.address))
	}
}

// report has bridges that snoop on MLD pass on the solicitations for the port's gateways.
func (t *Table) report(p *port, now time.Time) {
	for address, g := range p.gateways {
		if address.Is4() || now.Sub(g.reported) < reportInterval {
			continue
		}
		for _, frame := range listenerReports(p.mac, solicitedNodes(address)) {
			if t.switches.Send(p.Port, p4.ClassControl, frame) == nil {
				g.reported = now
			}
		}
	}
}

func (p *port) rivals() (problems []string) {
	for address, g := range p.gateways {
		if time.Since(g.claimed) < rivalMemory {
			problems = append(problems, fmt.Sprintf("the machine %s on %s uses the gateway's address, %s", net.HardwareAddr(g.rival[:]), p.Describe(), address))
		}
	}
	return problems
}
