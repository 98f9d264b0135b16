package lab

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// wiring is the physical side of a scenario: a host on every switch, the
// addresses, and the cables.
type wiring struct {
	plan     fabric.Plan
	networks map[string]*topo.Domain
	prefixes map[string][]netip.Prefix // by domain
	hosts    map[topo.Endpoint]host
	// lanes names each end of each cable as its domain does.
	lanes map[fabric.Port]domainLane
	// far is the other end of each cable.
	far map[fabric.Port]fabric.Port
}

type host struct {
	port   fabric.Port
	v4, v6 netip.Prefix
}

type domainLane struct {
	domain string
	state.Lane
}

// addressPlan divides 10.0.0.0/8 among domains, then switches, then hosts, each
// counted from 1. Where it can, it gives 10.DOMAIN.SWITCH.HOST.
type addressPlan struct{ domainBits, switchBits int }

func planAddresses(s *topo.Scenario) (addressPlan, error) {
	p := addressPlan{domainBits: bits.Len(uint(len(s.Domains)))}
	for _, domain := range s.Domains {
		p.switchBits = max(p.switchBits, bits.Len(uint(len(domain.Switches))))
	}
	if p.domainBits <= 8 && p.switchBits <= 8 {
		return addressPlan{8, 8}, nil
	}
	if p.domainBits+p.switchBits > 21 || p.switchBits > 16 {
		return p, api.Errorf(api.CodeInvalid, "the scenario has too many domains and switches for the lab's addresses")
	}
	return p, nil
}

// prefixesOf gives a switch's prefixes, or with index 0 its domain's.
func (p addressPlan) prefixesOf(domain, sw int) (v4, v6 netip.Prefix) {
	var four [4]byte
	binary.BigEndian.PutUint32(four[:], uint32(10<<24|domain<<(24-p.domainBits)|sw<<(24-p.domainBits-p.switchBits)))
	six := [16]byte{0xfd}
	binary.BigEndian.PutUint32(six[2:], uint32(domain))
	binary.BigEndian.PutUint16(six[6:], uint16(sw))
	if sw == 0 {
		return netip.PrefixFrom(netip.AddrFrom4(four), 8+p.domainBits), netip.PrefixFrom(netip.AddrFrom16(six), 48)
	}
	return netip.PrefixFrom(netip.AddrFrom4(four), 8+p.domainBits+p.switchBits), netip.PrefixFrom(netip.AddrFrom16(six), 64)
}

func wire(s *topo.Scenario) (*wiring, error) {
	addresses, err := planAddresses(s)
	if err != nil {
		return nil, err
	}
	w := &wiring{
		networks: map[string]*topo.Domain{}, prefixes: map[string][]netip.Prefix{},
		hosts: map[topo.Endpoint]host{}, lanes: map[fabric.Port]domainLane{},
	}
	highest := map[string]uint32{}
	cable := func(domain, sw string, number uint32, interlink string) fabric.Port {
		port := fabric.Port{Switch: topo.Endpoint{Domain: domain, Switch: sw}.String(), Number: number}
		w.lanes[port] = domainLane{domain, state.LaneOf(topo.Arc{From: topo.Port{Switch: sw, Number: number}, Interlink: interlink})}
		physical, _ := p4.SplitPort(number)
		highest[port.Switch] = max(highest[port.Switch], physical)
		return port
	}

	borders := map[string][]fabric.Port{}
	for i, domain := range s.Domains {
		for _, link := range domain.Links {
			from, to := link.Ends()
			w.plan.Links = append(w.plan.Links,
				[2]fabric.Port{cable(domain.Name, link.From, from.Number, ""), cable(domain.Name, link.To, to.Number, "")})
		}
		for _, border := range domain.Borders {
			interlink, _ := s.Federation.Interlink(border.Interlink)
			near, _, _ := interlink.Leaving(domain.Name)
			borders[interlink.Name] = append(borders[interlink.Name], cable(domain.Name, near.Switch, border.At(near.Switch).Number, interlink.Name))
		}

		network := domain.Clone()
		network.Hosts = nil
		v4, v6 := addresses.prefixesOf(i+1, 0)
		w.networks[domain.Name], w.prefixes[domain.Name] = network, []netip.Prefix{v4, v6}
		for j, sw := range domain.Switches {
			at := topo.Endpoint{Domain: domain.Name, Switch: sw.Name}
			h := host{port: fabric.Port{Switch: at.String(), Number: highest[at.String()] + 1}}
			h.v4, h.v6 = addresses.prefixesOf(i+1, j+1)
			w.attach(at, h)
		}
	}
	for _, interlink := range s.Federation.Interlinks {
		w.plan.Links = append(w.plan.Links, [2]fabric.Port(borders[interlink.Name]))
	}
	w.far = map[fabric.Port]fabric.Port{}
	for _, link := range w.plan.Links {
		w.far[link[0]], w.far[link[1]] = link[1], link[0]
	}
	return w, nil
}

func (w *wiring) attach(at topo.Endpoint, h host) {
	w.hosts[at] = h
	w.plan.Switches = append(w.plan.Switches, fabric.Switch{Name: h.port.Switch, Site: at.Domain})
	machine := fabric.Host{Port: h.port}
	network := w.networks[at.Domain]
	for _, prefix := range []netip.Prefix{h.v4, h.v6} {
		network.Hosts = append(network.Hosts, topo.Host{Prefix: prefix, Switch: at.Switch, Port: h.port.Number})
		machine.Addresses = append(machine.Addresses, netip.PrefixFrom(prefix.Addr().Next(), prefix.Bits()))
	}
	w.plan.Hosts = append(w.plan.Hosts, machine)
}

// serving finds the host behind an address of a domain.
func (w *wiring) serving(domain string, address netip.Addr) (host, bool) {
	if network := w.networks[domain]; network != nil {
		for _, h := range network.Hosts {
			if h.Prefix.Contains(address) {
				return w.hosts[topo.Endpoint{Domain: domain, Switch: h.Switch}], true
			}
		}
	}
	return host{}, false
}

func (w *wiring) noSwitch(sw topo.Endpoint) error {
	var names []string
	for _, known := range w.plan.Switches {
		names = append(names, known.Name)
	}
	return api.Errorf(api.CodeInvalid, "there is no switch %q%s", sw, textfile.Suggest(sw.String(), names))
}

// addressPair gives the nth flow between two switches addresses of its own.
// The first gets those of the hosts themselves.
func (w *wiring) addressPair(from, to topo.Endpoint, n int) (src, dst netip.Prefix, err error) {
	for _, end := range []topo.Endpoint{from, to} {
		if _, ok := w.hosts[end]; !ok {
			return src, dst, w.noSwitch(end)
		}
	}
	size := 1<<(32-w.hosts[from].v4.Bits()) - 2
	if n >= size*size {
		return src, dst, fmt.Errorf("the lab has no addresses left between %q and %q", from, to)
	}
	nth := func(prefix netip.Prefix, n int) netip.Prefix {
		four := prefix.Addr().As4()
		binary.BigEndian.PutUint32(four[:], binary.BigEndian.Uint32(four[:])+uint32(n)+1)
		return netip.PrefixFrom(netip.AddrFrom4(four), 32)
	}
	return nth(w.hosts[from].v4, n/size), nth(w.hosts[to].v4, n%size), nil
}

// between lists the cables that join two switches.
func (w *wiring) between(a, b topo.Endpoint) (cables [][2]fabric.Port) {
	x, y := a.String(), b.String()
	for _, link := range w.plan.Links {
		if link[0].Switch == x && link[1].Switch == y || link[0].Switch == y && link[1].Switch == x {
			cables = append(cables, link)
		}
	}
	return cables
}

// Prefixes returns the addresses that the lab has put behind a switch. The
// host there has the first address of each.
func (l *Lab) Prefixes(sw topo.Endpoint) (v4, v6 netip.Prefix) {
	h := l.wiring.hosts[sw]
	return h.v4, h.v6
}
