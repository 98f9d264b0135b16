// Package roomtest runs the rooms of several domains for their tests: inside a
// testing/synctest bubble, with no sockets, no Raft, no switches and no real clock.
package roomtest

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peertest"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/topo"
)

// Diamond joins a to b through x, cheaply, and through y. Each way carries 10 Mbit/s.
const Diamond = `
domains:
  - {name: a, links: [{from: s, to: g1}, {from: s, to: g2}, {from: s2, to: s}]}
  - name: x
    links:
      - {from: w, to: m, bandwidth: 10}
      - {from: m, to: e, bandwidth: 10}
      - {from: w, to: e, cost: 5, bandwidth: 10}
  - {name: y, links: [{from: w, to: e, cost: 9, bandwidth: 10}]}
  - {name: b, links: [{from: g1, to: t}, {from: g2, to: t}]}
interlinks:
  - {name: ax, from: a/g1, to: x/w, bandwidth: 10}
  - {name: xb, from: x/e, to: b/g1, bandwidth: 10}
  - {name: ay, from: a/g2, to: y/w}
  - {name: yb, from: y/e, to: b/g2}
`

// The ways from a/s to b/t in the Diamond, which cost 6, 9 and 13.
const (
	ThroughX = "a/s a/g1 x/w x/m x/e b/g1 b/t"
	AroundM  = "a/s a/g1 x/w x/e b/g1 b/t"
	ThroughY = "a/s a/g2 y/w y/e b/g2 b/t"
)

// Federation is the domains of a scenario, with a host on every switch.
type Federation struct {
	*testing.T
	Domains map[string]*Domain
	hosts   map[string]netip.Prefix // by DOMAIN/SWITCH
	specs   int
}

// Run calls test in a bubble, once the domains have met. Unless it is nil,
// configure may change each one before it starts.
func Run(t *testing.T, scenario string, configure func(*Domain), test func(*Federation)) {
	s, err := topo.ParseScenario("scenario.yaml", []byte(scenario))
	if err != nil {
		t.Fatal(err)
	}
	s.Federation.KeyBits = 512
	keySets, err := keys.Deal(s.Federation.Names(), s.Federation.KeyBits)
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(4 * RoundTrip) }) // for what is still on a WAN, since the clock stops afterwards
		f := &Federation{T: t, Domains: map[string]*Domain{}, hosts: map[string]netip.Prefix{}}
		for i, network := range s.Domains {
			member := slices.IndexFunc(s.Federation.Domains, func(m topo.Member) bool { return m.Name == network.Name })
			for j, sw := range network.Switches {
				address := netip.AddrFrom4([4]byte{byte(10 + j/256), byte(i), byte(j)})
				if j%256 == 0 {
					s.Federation.Domains[member].Prefixes = append(s.Federation.Domains[member].Prefixes, netip.PrefixFrom(address, 16))
				}
				host := topo.Host{Prefix: netip.PrefixFrom(address, 24), Switch: sw.Name, Port: 100}
				network.Hosts, network.Switches[j].Address = append(network.Hosts, host), fmt.Sprintf("switch:%d", j+1)
				f.hosts[network.Name+"/"+sw.Name] = host.Prefix
			}
			f.Domains[network.Name] = newDomain(t, s.Federation, network, keySets[network.Name])
			if configure != nil {
				configure(f.Domains[network.Name])
			}
		}
		endpoints := peertest.Endpoints(t, s.Federation, func(cfg *peer.Config) {
			d := f.Domains[cfg.Domain]
			cfg.Binds = func() bool { return d.MayWrite(state.Format3) }
			if cfg.Backups = d.Upgraded; d.PeerConfig != nil {
				d.PeerConfig(cfg)
			}
		})
		for name, d := range f.Domains {
			d.start(t, endpoints[name])
		}
		f.Settle()
		test(f)
	})
}

// Must ends the test on an error.
func (f *Federation) Must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// Settle lets the bubble's time pass until no domain has anything left to do.
func (f *Federation) Settle() {
	f.Helper()
	for calm, waited := 0, 0; calm < 3; waited++ {
		if waited > 3000 {
			f.Fatal("the domains never come to rest")
		}
		time.Sleep(100 * time.Millisecond)
		synctest.Wait()
		calm++
		for _, d := range f.Domains {
			if d.Context.Err() == nil && (!d.Work.Idle() || !d.Topology.Announced()) {
				calm = 0
			}
		}
	}
}

// Spec is a flow between two switches, given as DOMAIN/SWITCH, with addresses of its own.
func (f *Federation) Spec(name, from, to string, bandwidth topo.Mbps) api.FlowSpec {
	f.specs++
	src := f.hosts[from].Addr().As4()
	src[3] = byte(f.specs)
	return api.FlowSpec{Name: name, Src: netip.PrefixFrom(netip.AddrFrom4(src), 32), Dst: f.hosts[to], Class: topo.DefaultClass, Bandwidth: bandwidth}
}

// Add adds a flow in domain a.
func (f *Federation) Add(spec api.FlowSpec) api.Flow {
	f.Helper()
	flow, err := f.Domains["a"].Returns.AddFlow(f.Context(), spec, "")
	f.Must(err)
	return flow
}

// Trace follows a path of domain a through the domains' records, for as long as it is live.
func (f *Federation) Trace(path string) string {
	var switches []string
	for d, entry := f.Domains["a"], ""; d != nil; {
		s := d.State.Segment(state.Key{Path: path, Entry: entry})
		if !s.Live() {
			break
		}
		for _, name := range s.Switches() {
			switches = append(switches, d.Domain+"/"+name)
		}
		d, entry = f.Domains[d.Mesh.Neighbor(s.Exit)], s.Exit
	}
	return strings.Join(switches, " ")
}

// Expect waits for rest, and then checks the paths of a flow of domain a, as in
// "8: a/s b/t, 2: a/s x/w b/t", with " | " before its backups. A flow that is
// down has its cause. No domain may hold a segment that no flow uses.
func (f *Federation) Expect(name, want string) {
	f.Helper()
	f.Settle()
	describe := func(paths []state.Path) string {
		var ways []string
		for _, path := range paths {
			ways = append(ways, strings.TrimPrefix(fmt.Sprintf("%d: %s", uint64(path.Rate), f.Trace(path.ID)), "0: "))
		}
		return strings.Join(ways, ", ")
	}
	flow := cmp.Or(f.Domains["a"].State.Flow(name), new(state.Flow))
	if got := strings.TrimSuffix(string(flow.Cause)+describe(flow.Paths)+" | "+describe(flow.Backups), " | "); got != want {
		f.Fatalf("flow %s is\n%q, want\n%q", name, got, want)
	}
	f.ExpectNothingLeftOver()
}

// ExpectNothingLeftOver fails on a segment that no flow uses, or whose repair is unfinished.
func (f *Federation) ExpectNothingLeftOver() {
	f.Helper()
	used := map[string]bool{}
	for _, d := range f.Domains {
		for _, flow := range d.State.Flows() {
			for _, path := range slices.Concat(flow.Paths, flow.Backups) {
				used[path.ID] = true
			}
		}
	}
	for _, d := range f.Domains {
		for _, s := range d.State.Segments() {
			if !used[s.Path] || s.Alternate != nil || s.Repriced > 0 {
				f.Errorf("left over in %s: %+v", d.Domain, s)
			}
		}
	}
}

// SetLink cuts or mends the links between two switches, given as DOMAIN/SWITCH.
func (f *Federation) SetLink(a, b string, up bool) {
	for _, ends := range [][2]string{{a, b}, {b, a}} {
		domain, from, _ := strings.Cut(ends[0], "/")
		d := f.Domains[domain]
		for _, arc := range d.Topology.Now().Graph.Arcs() {
			if arc.From.Switch == from && d.FarEnd(arc) == ends[1] {
				d.Switches.down.Store(state.LaneOf(arc), !up)
			}
		}
	}
	for _, d := range f.Domains {
		d.Topology.LinksChanged()
	}
}

// FarEnd is the switch that an arc leads to, as DOMAIN/SWITCH.
func (d *Domain) FarEnd(arc topo.Arc) string {
	if interlink, ok := d.Federation.Interlink(arc.Interlink); ok {
		_, far, _ := interlink.Leaving(d.Domain)
		return far.String()
	}
	return d.Domain + "/" + arc.To.Switch
}

// Edit changes a domain's network.
func (f *Federation) Edit(domain string, change func(*topo.Domain)) error {
	network := f.Domains[domain].Topology.Stored()
	change(network.Domain)
	_, err := f.Domains[domain].Topology.Apply(f.Context(), network)
	return err
}

// WantCode checks an error's code, and that its text holds some words.
func (f *Federation) WantCode(err error, code api.Code, text string) {
	f.Helper()
	if api.CodeOf(err) != code || !strings.Contains(err.Error(), text) {
		f.Errorf("got error %v (%s), want %s with %q", err, api.CodeOf(err), code, text)
	}
}

// WithHold holds a path from a/s to b/t, which no flow owns.
func (f *Federation) WithHold(use func(state.Key)) {
	r := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 0), Owner: "nobody", Ingress: "s", Destination: "b", HoldOnly: true}
	f.Must(f.Domains["a"].PCE.WithPath(f.Context(), r, func(paths []state.Path) error { use(state.Key{Path: paths[0].ID}); return nil }))
}
