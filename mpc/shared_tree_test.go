package mpc

import (
	"context"
	"reflect"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/topo"
)

// sharedTree builds, for a flow's class, the tree that leaves its source domain
// at one gateway alone.
func (w *world) sharedTree(t *testing.T, net *network, f topo.Flow, gateway int) tree {
	r := Round{Source: f.Src.Domain, Members: w.Federation.Names()}
	return must(together(t.Context(), net, r.Members, func(ctx context.Context, net Net, name string) ([]topo.Entry, error) {
		local := w.summary(name, f)
		if name == r.Source {
			local.Root = slices.Repeat([]topo.Cost{topo.Unreachable}, len(local.Inner))
			local.Root[gateway] = local.Inner[gateway][gateway]
		}
		return w.parties[name].Tree(ctx, net, r, local)
	}))
}

func TestASharedTreeShowsNothingOfTheSourcesInterior(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol topo.Protocol) {
		w := newWorld(parse(`
domains: [{name: a, links: [{from: g1, to: g2, cost: 37}]}, {name: b, switches: [g]}, {name: c, switches: [g]}]
interlinks: [{name: near, from: a/g1, to: b/g}, {name: far, from: a/g2, to: c/g}]
flows: [{name: f, src: a/g1, dst: b/g}]`), protocol)
		var got tree
		all := w.record(func(net *network) { got = w.sharedTree(t, net, w.Flows[0], 0) })
		if want := (tree{"a": nil, "b": {{Interlink: "near", Distance: 1}}, "c": nil}); !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		for _, key := range all["c"].values() {
			const indexBits = 2 // for four gateways
			if distance := topo.Cost(key >> indexBits); distance != w.Federation.Limit() {
				t.Errorf("the bystander decrypted the distance %d", distance)
			}
		}
	})
}

func TestASharedTreeMayCrossTheSourceAgain(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol topo.Protocol) {
		w := newWorld(parse(`
domains:
  - {name: a, links: [{from: g1, to: g2, cost: 37}, {from: g2, to: g3, cost: 4}], policies: [{transit_cost: 100}]}
  - {name: b, switches: [g]}
  - {name: c, switches: [g]}
interlinks: [{from: a/g1, to: b/g}, {from: b/g, to: a/g2, cost: 50}, {name: last, from: a/g3, to: c/g}]
flows: [{name: f, src: a/g1, dst: c/g}]`), protocol)
		if got, want := w.sharedTree(t, new(network), w.Flows[0], 0)["c"], []topo.Entry{{Interlink: "last", Distance: 1 + 50 + 4 + 100 + 1}}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

// withOneExit returns the oracle's picture of a shared tree, and its root. That
// is a new switch, which takes over the gateway's interlinks and has no other link.
func withOneExit(s *topo.Scenario, gateway topo.Endpoint) (*topo.Scenario, topo.Endpoint) {
	root := topo.Endpoint{Domain: gateway.Domain, Switch: "only-exit"}
	plain, federation := *s, *s.Federation
	plain.Federation, plain.Domains, federation.Interlinks = &federation, nil, slices.Clone(federation.Interlinks)
	for _, d := range s.Domains {
		plain.Domains = append(plain.Domains, d.Clone())
	}
	source := plain.Domain(root.Domain)
	source.Switches = append(source.Switches, topo.Switch{Name: root.Switch})
	for i := range federation.Interlinks {
		for _, end := range []*topo.Endpoint{&federation.Interlinks[i].From, &federation.Interlinks[i].To} {
			if *end == gateway {
				*end = root
			}
		}
	}
	return &plain, root
}

func TestSharedTreesAgreeWithTheOracle(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol topo.Protocol) {
		eachSeed(t, 4000, 40, func(t *testing.T, seed uint64) (reached int) {
			w := newWorld(oracle.RandomScenario(seed), protocol)
			if seed%8 == 0 { // with pools
				w = newRealWorld(t, w.Scenario, testKeys(), Options{})
			}
			f := w.Flows[0]
			approaches, best := w.summary(f.Src.Domain, f).Root, map[topo.Endpoint]topo.Cost{}
			for i, gateway := range w.Federation.Gateways(f.Src.Domain) {
				if approaches[i] == topo.Unreachable {
					continue
				}
				plain, root := withOneExit(w.Scenario, topo.Endpoint{Domain: f.Src.Domain, Switch: gateway})
				for domain, entries := range w.sharedTree(t, new(network), f, i) {
					if domain == f.Src.Domain {
						continue
					}
					checkEntriesAreOwnDistances(t, w, plain, topo.Flow{Src: root, Class: f.Class}, domain, entries)
					view, _ := w.view(domain, f)
					for _, sw := range w.Domain(domain).Switches {
						route, found := view.RouteToSwitch("", entries, sw.Name)
						dst, total := topo.Endpoint{Domain: domain, Switch: sw.Name}, approaches[i].Plus(route.Distance)
						if known, ok := best[dst]; found && total < w.Federation.Limit() && (!ok || total < known) {
							best[dst] = total
						}
					}
				}
			}
			for _, d := range w.Domains {
				for _, sw := range d.Switches {
					f.Dst = topo.Endpoint{Domain: d.Name, Switch: sw.Name}
					got, found := best[f.Dst]
					if want, reachable := oracle.Shortest(w.Scenario, f); d.Name != f.Src.Domain && (found != reachable || found && got != want) {
						t.Errorf("%v to %v: cost %d (%v), want %d (%v)", f.Src, f.Dst, got, found, want, reachable)
					}
				}
			}
			return len(best)
		})
	})
}
