// Package oracle solves routing problems in plaintext, with every domain's
// private data in one place, to check the protocols. It takes nothing from
// package topo but its types.
//
// The scenario must be valid. Its link events have all happened, and no other
// flow holds any bandwidth.
package oracle

import (
	"math"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/pycro-sdn/pycro/topo"
)

// network is the federation as one flow may use it.
//
// If the source domain has a transit rule, each of its switches is two nodes,
// since the rule binds only traffic that has crossed a border and come back.
type network struct {
	nodes        map[node]int
	arcs         []arc
	source, sink int
}

type node struct {
	at      topo.Endpoint
	crossed bool
}

// arc is a way to use one direction of a physical link. Arcs with the same
// link share its capacity.
type arc struct {
	tail, head int
	cost       int64
	link       int
	capacity   int64
	delay      topo.Delay
}

const (
	unlimited = math.MaxInt64 / 2
	noLink    = -1
)

func newNetwork(s *topo.Scenario, f topo.Flow) *network {
	n := &network{nodes: map[node]int{}}
	rules := rulesFor(s, f)
	home := rules[f.Src.Domain]
	crossingMatters := home.TransitCost > 0 || home.Transit != nil && !*home.Transit
	n.source, n.sink = n.id(node{f.Src, !crossingMatters}), n.id(node{})
	for link, l := range liveLinks(s) {
		if !rules.allow(l.from) || !rules.allow(l.to) {
			continue
		}
		inside := l.from.Domain == l.to.Domain
		add := func(crossed bool, toll topo.Cost) {
			tail, head := n.id(node{l.from, crossed}), n.id(node{l.to, crossed || !inside})
			n.arcs = append(n.arcs, arc{tail, head, int64(l.cost + toll), link, l.capacity, l.delay})
		}
		if crossingMatters && l.from.Domain == f.Src.Domain {
			add(false, 0)
		}
		if rule := rules[l.from.Domain]; inside {
			add(true, 0)
		} else if rule.Transit == nil || *rule.Transit {
			add(true, rule.TransitCost)
		}
	}
	if rules.allow(f.Dst) {
		for _, crossed := range []bool{false, true} {
			n.arcs = append(n.arcs, arc{n.id(node{f.Dst, crossed}), n.sink, 0, noLink, unlimited, 0})
		}
	}
	return n
}

func (n *network) id(at node) int {
	if _, known := n.nodes[at]; !known {
		n.nodes[at] = len(n.nodes)
	}
	return n.nodes[at]
}

// Shortest returns the cost of a cheapest path that policy allows, whatever
// its bandwidth. It reports false if there is none below the federation's limit.
func Shortest(s *topo.Scenario, f topo.Flow) (topo.Cost, bool) {
	n := newNetwork(s, f)
	g := simple.NewWeightedDirectedGraph(0, math.Inf(1))
	g.AddNode(simple.Node(n.source))
	for _, a := range n.arcs {
		if known, _ := g.Weight(int64(a.tail), int64(a.head)); float64(a.cost) < known {
			g.SetWeightedEdge(g.NewWeightedEdge(simple.Node(a.tail), simple.Node(a.head), float64(a.cost)))
		}
	}
	// Costs below the limit, at most 2^48, are exact in a float64.
	cost := path.DijkstraFrom(simple.Node(n.source), g).WeightTo(int64(n.sink))
	if cost >= float64(s.Federation.Limit()) {
		return topo.Unreachable, false
	}
	return topo.Cost(cost), true
}
