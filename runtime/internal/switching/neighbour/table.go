// Package neighbour learns the Ethernet addresses of the hosts and routers on
// the domain's host ports, by ARP and neighbour discovery, and makes the
// gateways' addresses known there.
//
// It learns only addresses that it has asked for, so a host cannot fill the
// tables. What it knows lives in the switches, from which a new leader reads it.
package neighbour

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	retryInterval = time.Second
	tickInterval  = retryInterval / 4
	triesToFail   = 3
	// A next hop carries a whole prefix, and a busy router may ignore ARP for a while.
	triesToForgetNextHop = 10

	// The switch answers a request for a gateway without telling the controller,
	// so only asking finds a neighbour that was replaced. Each is asked every
	// second, or as often as these rates for the whole domain allow.
	nextHopsPerSecond, hostsPerSecond = 100, 25
	longestRefresh                    = 20 * time.Second

	// Limits for each port. Someone who scans a prefix from afar uses up the
	// second, and leaves the known neighbours alone.
	maxNeighbours = 1024
	maxUnresolved = 256
	maxWaiting    = 4 // packets for one neighbour
)

// Switches is the data plane.
type Switches interface {
	SetNeighbours(topo.Port, []p4.Rule)
	Send(port topo.Port, class p4.Class, frame []byte) error
}

// Table is the neighbours of one domain.
type Table struct {
	switches Switches

	mu    sync.Mutex
	graph *topo.Graph
	ports map[topo.Port]*port
	// gateways has those of all ports.
	gateways map[netip.Addr]bool
	// nextHops and hosts count the neighbours, as of the last tick.
	nextHops, hosts int
}

type port struct {
	topo.Port
	mac   p4.MAC
	hosts []topo.Host
	// elsewhere lists prefixes inside those of hosts that another port serves.
	elsewhere []netip.Prefix
	// intercepted lists gateways, of any port, whose packets would otherwise go to a mac or a next hop.
	intercepted []netip.Addr
	gateways    map[netip.Addr]*gateway
	neighbours  map[netip.Addr]*neighbour
}

type neighbour struct {
	gateway netip.Addr // whom to ask as; may be unset
	nextHop bool       // it is asked for until it answers
	mac     p4.MAC     // zero until it answers
	tries   int        // unanswered
	due     time.Time
	waiting []packet
}

func (n *neighbour) resolved() bool { return n.mac != p4.MAC{} }

func (n *neighbour) failed() bool {
	switch {
	case !n.resolved():
		return n.tries >= triesToFail
	case n.nextHop:
		return n.tries > triesToForgetNextHop
	}
	return n.tries > triesToFail // the first went to its old MAC
}

type packet struct {
	ip          []byte
	unreachable func()
}

// New returns a table with no ports.
func New(switches Switches) *Table { return &Table{switches: switches} }

// SetNetwork keeps the neighbours that are still on their ports.
func (t *Table) SetNetwork(g *topo.Graph) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.ports
	t.graph, t.ports, t.gateways = g, map[topo.Port]*port{}, map[netip.Addr]bool{}
	for _, h := range g.Domain().Hosts {
		p := t.ports[h.At()]
		if p == nil {
			p = &port{Port: h.At(), mac: dataplane.PortMAC(g, h.At()), gateways: map[netip.Addr]*gateway{}, neighbours: map[netip.Addr]*neighbour{}}
			t.ports[h.At()] = p
		}
		p.hosts = append(p.hosts, h)
		if h.NextHop.IsValid() {
			p.neighbours[h.NextHop] = &neighbour{gateway: h.Gateway, nextHop: true}
		}
		if h.Gateway.IsValid() {
			t.gateways[h.Gateway], p.gateways[h.Gateway] = true, new(gateway)
		}
	}
	for address := range t.gateways {
		if h, found := g.Host(Only(address)); found && !isLearned(h) {
			t.ports[h.At()].intercepted = append(t.ports[h.At()].intercepted, address)
		}
	}
	for _, h := range g.NestedHosts() {
		for _, wider := range g.HostsAround(h.Prefix) {
			if p := t.ports[wider.At()]; p.Port != h.At() && !slices.Contains(p.elsewhere, h.Prefix) {
				p.elsewhere = append(p.elsewhere, h.Prefix)
			}
		}
	}
	for at, before := range old {
		if t.ports[at] == nil {
			t.switches.SetNeighbours(at, nil)
			continue
		}
		for address, now := range t.ports[at].gateways {
			*now = *cmp.Or(before.gateways[address], now)
		}
		for address, n := range before.neighbours {
			t.adopt(at, address, n.mac)
		}
	}
	for _, p := range t.ports {
		t.program(p)
	}
}

// Adopt takes over what an earlier leader learned, from a switch's rules.
func (t *Table) Adopt(sw string, rules []p4.Rule) {
	t.mu.Lock()
	defer t.mu.Unlock()
	changed := map[topo.Port]bool{}
	for _, rule := range rules {
		if r, ok := rule.(p4.NeighbourRule); ok {
			at, address := topo.Port{Switch: sw, Number: r.Port}, r.Prefix.Addr()
			if h, _ := t.graph.Host(r.Prefix); h.NextHop.IsValid() {
				address = h.NextHop
			} else if !r.Prefix.IsSingleIP() {
				continue
			}
			changed[at] = t.adopt(at, address, r.MAC) || changed[at]
		}
	}
	for at, adopted := range changed {
		if adopted {
			t.program(t.ports[at])
		}
	}
}

// adopt takes an address on trust until the next refresh, which is due at once.
func (t *Table) adopt(at topo.Port, address netip.Addr, mac p4.MAC) bool {
	p := t.ports[at]
	if p == nil || mac == (p4.MAC{}) {
		return false
	}
	n := p.neighbours[address]
	if n == nil {
		h, _ := t.graph.Host(Only(address))
		if h.At() != at || !isLearned(h) || t.gateways[address] {
			return false
		}
		n = &neighbour{gateway: p.gatewayFor(h)}
		p.neighbours[address] = n
	}
	if n.resolved() {
		return false
	}
	n.mac = mac
	return true
}

// Only is the prefix that holds one address.
func Only(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, address.BitLen()) }

// isLearned reports whether each address of an entry is a neighbour of its own.
func isLearned(h topo.Host) bool { return h.MAC == "" && !h.NextHop.IsValid() }

// gatewayFor falls back on that of another entry on the port.
func (p *port) gatewayFor(h topo.Host) netip.Addr {
	for _, other := range append([]topo.Host{h}, p.hosts...) {
		if other.Gateway.IsValid() && other.Gateway.Is4() == h.Prefix.Addr().Is4() {
			return other.Gateway
		}
	}
	return netip.Addr{}
}

func (t *Table) program(p *port) {
	macs := map[netip.Prefix]p4.MAC{}
	for _, h := range p.hosts {
		macs[h.Prefix] = dataplane.StatedMAC(h.MAC)
		if h.NextHop.IsValid() {
			macs[h.Prefix] = p.neighbours[h.NextHop].mac
		}
	}
	for address, n := range p.neighbours {
		// A next hop may be one of the port's hosts too.
		if h, _ := t.graph.Host(Only(address)); n.resolved() && h.At() == p.Port && isLearned(h) {
			macs[Only(address)] = n.mac
		}
	}
	for _, address := range p.intercepted {
		macs[Only(address)] = p4.MAC{}
	}
	var rules []p4.Rule
	for _, prefix := range slices.SortedFunc(maps.Keys(macs), netip.Prefix.Compare) {
		rules = append(rules, p4.NeighbourRule{Port: p.Number, Prefix: prefix, MAC: macs[prefix]})
	}
	for _, prefix := range p.elsewhere {
		rules = append(rules, p4.NeighbourRule{Port: p.Number, Prefix: prefix, Elsewhere: true})
	}
	t.switches.SetNeighbours(p.Port, rules)
}

// Problems names the next hops that do not answer, the ports that are full, and
// the machines that use a gateway's address.
func (t *Table) Problems() (problems []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.ports {
		problems = append(problems, p.rivals()...)
		if len(p.neighbours) >= maxNeighbours {
			problems = append(problems, fmt.Sprintf("%s has %d neighbours, and packets for any more are dropped: put its hosts behind a next_hop",
				p.Describe(), len(p.neighbours)))
		}
		for address, n := range p.neighbours {
			if n.nextHop && n.tries > triesToFail {
				problems = append(problems, fmt.Sprintf("the next hop %s does not answer on %s", address, p.Describe()))
			}
		}
	}
	slices.Sort(problems)
	return problems
}
