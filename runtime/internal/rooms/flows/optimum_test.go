package flows_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// world makes each change both in the federation and in the oracle's scenario.
type world struct {
	*roomtest.Federation
	*rand.Rand
	plain *topo.Scenario
	// cut and drained have the links that are, by their ends.
	cut, drained map[[2]topo.Endpoint]bool
	lastCut      [2]topo.Endpoint
}

func pick[T any](w *world, from []T) T { return from[w.IntN(len(from))] }

func (w *world) edit(domain string, change func(*topo.Domain)) {
	change(w.plain.Domain(domain))
	w.Must(w.Edit(domain, change))
}

// change makes a random change, half of the time at a flow's first or last switch.
func (w *world) change() string {
	d := pick(w, w.plain.Domains)
	at := topo.Endpoint{Domain: d.Name, Switch: pick(w, d.Switches).Name}
	if flow := pick(w, w.plain.Flows); w.IntN(2) == 0 {
		at = pick(w, []topo.Endpoint{flow.Src, flow.Dst})
		d = w.plain.Domain(at.Domain)
	}
	var links [][2]topo.Endpoint
	var inside []int
	for i, l := range d.Links {
		if l.From == at.Switch || l.To == at.Switch {
			links, inside = append(links, [2]topo.Endpoint{{Domain: d.Name, Switch: l.From}, {Domain: d.Name, Switch: l.To}}), append(inside, i)
		}
	}
	for _, l := range w.plain.Federation.Interlinks {
		if l.From == at || l.To == at {
			links = append(links, [2]topo.Endpoint{l.From, l.To})
		}
	}
	switch kind := w.IntN(8); {
	case kind < 3 && links != nil:
		ends := pick(w, links)
		if w.cut[w.lastCut] && w.IntN(2) == 0 { // or else most links would end up cut
			ends = w.lastCut
		}
		w.lastCut = ends
		w.cut[ends] = !w.cut[ends]
		w.SetLink(ends[0].String(), ends[1].String(), !w.cut[ends])
		return fmt.Sprint("cut ", ends, " ", w.cut[ends])
	case kind < 4 && inside != nil:
		ends := pick(w, links[:len(inside)])
		w.drained[ends] = !w.drained[ends]
		w.Must(w.Domains[d.Name].Topology.Drain(w.Context(), api.Drain{Switch: ends[0].Switch, Neighbor: ends[1].Switch, Drained: w.drained[ends]}))
		return fmt.Sprint("drain ", ends, " ", w.drained[ends])
	case kind < 7 && inside != nil:
		link, cost, reverse := pick(w, inside), topo.Cost(1+w.IntN(12)), topo.Cost(1+w.IntN(12))
		w.edit(d.Name, func(d *topo.Domain) { d.Links[link].Cost, d.Links[link].ReverseCost = cost, reverse })
		return fmt.Sprintf("%s: %+v", d.Name, d.Links[link])
	}
	class := topo.Match{Class: pick(w, w.plain.Flows).Class}
	policies := pick(w, [][]topo.Policy{
		nil, nil, {{Match: class, Avoid: []string{at.Switch}}}, {{TransitCost: topo.Cost(1 + w.IntN(9))}},
		{{Match: topo.Match{SrcDomain: pick(w, w.plain.Flows).Src.Domain}, Transit: new(false)}}, {{Match: class, Deny: true}},
	})
	w.edit(d.Name, func(d *topo.Domain) { d.Policies = slices.Clone(policies) })
	return fmt.Sprintf("%s: %+v", d.Name, policies)
}

// catchUp waits for rest, and tells the oracle which links are closed.
func (w *world) catchUp() {
	w.Settle()
	w.plain.Events = nil
	for _, closed := range []map[[2]topo.Endpoint]bool{w.cut, w.drained} {
		for ends, is := range closed {
			if is {
				w.plain.Events = append(w.plain.Events, topo.Event{Kind: topo.LinkDown, Link: ends})
			}
		}
	}
}

// check compares every flow with the oracle, and counts those that have a path.
func (w *world) check(after string) (up int) {
	w.catchUp()
	for _, wanted := range w.plain.Flows {
		flow, err := w.Domains[wanted.Src.Domain].Flows.Flow(w.Context(), wanted.Name)
		w.Must(err)
		switch cost, reachable := oracle.Shortest(w.plain, wanted); {
		case reachable && (flow.Status != api.FlowUp || flow.Cost != uint64(cost)):
			w.Fatalf("after %s, %+v is %+v, and the optimum is %d", after, wanted, flow.Outcome, cost)
		case reachable:
			up++
		case flow.Status == api.FlowUp && flow.Detail == "": // it may stay on a drained link, and then says so
			w.Fatalf("after %s, %+v is %+v, and there is no path", after, wanted, flow.Outcome)
		}
	}
	return up
}

func TestBestEffortFlowsAreOnTheOptimumAfterEveryChange(t *testing.T) {
	const changes = 25
	up := 0
	for _, c := range []struct {
		seed     uint64
		protocol topo.Protocol
	}{{1, topo.Sealed}, {3, topo.Sealed}, {6, topo.CR}, {8, topo.CR}, {9, topo.Sealed}} {
		t.Run(fmt.Sprint(c.protocol, c.seed), func(t *testing.T) {
			s := oracle.RandomScenario(c.seed)
			text, err := json.Marshal(struct {
				Protocol   topo.Protocol    `json:"protocol"`
				Domains    []*topo.Domain   `json:"domains"`
				Interlinks []topo.Interlink `json:"interlinks"`
			}{c.protocol, s.Domains, s.Federation.Interlinks})
			if err != nil {
				t.Fatal(err)
			}
			roomtest.Run(t, string(text), nil, func(f *roomtest.Federation) {
				w := &world{Federation: f, Rand: rand.New(rand.NewPCG(c.seed, 1)), plain: oracle.RandomScenario(c.seed)}
				w.cut, w.drained = map[[2]topo.Endpoint]bool{}, map[[2]topo.Endpoint]bool{}
				for _, flow := range w.plain.Flows {
					spec := f.Spec(flow.Name, flow.Src.String(), flow.Dst.String(), 0)
					spec.Class = flow.Class
					_, err := f.Domains[flow.Src.Domain].Flows.AddFlow(f.Context(), spec, "")
					f.Must(err)
				}
				for range changes {
					made := w.change()
					if w.IntN(4) == 0 { // before the first has been dealt with
						made += " and " + w.change()
					}
					up += w.check(made)
				}
			})
		})
	}
	if up == 0 {
		t.Error("no flow ever had a path")
	}
}
