package neighbour

// Asking for neighbours, and holding their packets until they answer.

import (
	"context"
	"net/netip"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

// Deliver sends an IP packet to the host that has its destination address, once
// that has been found. If nobody answers it calls unreachable, which may be nil.
func (t *Table) Deliver(dst netip.Addr, ip []byte, unreachable func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h, served := t.graph.Host(Only(dst))
	if !served || t.gateways[dst] {
		return
	}
	p := t.ports[h.At()]
	if h.MAC != "" {
		t.send(p, dataplane.StatedMAC(h.MAC), ip)
		return
	}
	if h.NextHop.IsValid() {
		dst = h.NextHop
	}
	n := p.neighbours[dst]
	if n == nil && p.hasRoom() {
		n = &neighbour{gateway: p.gatewayFor(h)}
		p.neighbours[dst] = n
	}
	switch {
	case n == nil:
	case n.resolved():
		t.send(p, n.mac, ip)
	case len(n.waiting) < maxWaiting:
		if n.waiting = append(n.waiting, packet{ip, unreachable}); n.tries == 0 {
			t.ask(p, dst, n)
		}
	}
}

func (p *port) hasRoom() bool {
	unresolved := 0
	for _, n := range p.neighbours {
		if !n.resolved() {
			unresolved++
		}
	}
	return len(p.neighbours) < maxNeighbours && unresolved < maxUnresolved
}

func (t *Table) send(p *port, to p4.MAC, ip []byte) {
	_ = t.switches.Send(p.Port, p4.ClassBestEffort, Frame(p.mac, to, ip)) // a packet may be lost
}

// ask counts no try against a neighbour while its switch cannot send.
func (t *Table) ask(p *port, address netip.Addr, n *neighbour) {
	to, patience := p4.MAC{}, retryInterval
	if n.tries == 0 && n.resolved() {
		to, patience = n.mac, tickInterval // a refresh need not disturb the other hosts
	}
	if t.switches.Send(p.Port, p4.ClassControl, request(p.mac, n.gateway, to, address)) == nil {
		n.tries++
		n.due = time.Now().Add(patience)
	}
}

// Heard learns from a frame of a host port, and reports whether it was ARP or
// neighbour discovery.
func (t *Table) Heard(at topo.Port, frame []byte) bool {
	c, isDiscovery := decodeClaim(frame)
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.ports[at]
	if p == nil || c.mac == p.mac {
		return isDiscovery
	}
	t.defend(p, c, time.Now())
	n := p.neighbours[c.address]
	if n == nil {
		return isDiscovery
	}
	n.tries, n.due = 0, time.Now().Add(t.refreshInterval(n))
	if n.mac != c.mac {
		n.mac = c.mac
		t.program(p)
	}
	for _, waiting := range n.waiting {
		t.send(p, c.mac, waiting.ip)
	}
	n.waiting = nil
	return true
}

func (t *Table) refreshInterval(n *neighbour) time.Duration {
	round := time.Duration(t.hosts) * time.Second / hostsPerSecond
	if n.nextHop {
		round = time.Duration(t.nextHops) * time.Second / nextHopsPerSecond
	}
	return min(max(round, retryInterval), longestRefresh)
}

// Run retries and refreshes until ctx ends.
func (t *Table) Run(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			for _, lost := range t.tick(now) {
				if lost.unreachable != nil {
					lost.unreachable()
				}
			}
		}
	}
}

// tick returns the packets that have waited in vain.
func (t *Table) tick(now time.Time) (lost []packet) {
	// The answers have to pass the port's limit on packets for the controller.
	const asksPerTick = dataplane.PuntsPerSecond / 5
	t.mu.Lock()
	defer t.mu.Unlock()
	t.nextHops, t.hosts = 0, 0
	for _, p := range t.ports {
		t.report(p, now)
		asked, forgot := 0, false
		for address, n := range p.neighbours {
			if n.nextHop {
				t.nextHops++
			} else {
				t.hosts++
			}
			if now.Before(n.due) {
				continue
			}
			if n.failed() {
				forgot, lost = forgot || n.resolved(), append(lost, n.waiting...)
				n.mac, n.waiting = p4.MAC{}, nil
				if !n.nextHop {
					delete(p.neighbours, address)
					continue
				}
			}
			if asked++; asked <= asksPerTick {
				t.ask(p, address, n)
			}
		}
		if forgot {
			t.program(p)
		}
	}
	return lost
}
