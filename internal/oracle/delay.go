package oracle

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// Trade is the cost and the delay of a path.
type Trade struct {
	Cost  topo.Cost
	Delay topo.Delay
}

// Trades lists the compliant paths that none beats in both cost and delay, from the
// cheapest to the fastest. So the first within a bound is the optimum.
func Trades(s *topo.Scenario, f topo.Flow) []Trade {
	n := newNetwork(s, f)
	leaving, found := make([][]arc, len(n.nodes)), make([][]Trade, len(n.nodes))
	for _, a := range n.arcs {
		leaving[a.tail] = append(leaving[a.tail], a)
	}
	type label struct {
		Trade
		at int
	}
	for open := []label{{at: n.source}}; len(open) > 0; { // the cheapest last
		next := open[len(open)-1]
		open = open[:len(open)-1]
		if known := found[next.at]; known != nil && known[len(known)-1].Delay <= next.Delay {
			continue
		}
		found[next.at] = append(found[next.at], next.Trade)
		for _, a := range leaving[next.at] {
			further := label{Trade{next.Cost + topo.Cost(a.cost), next.Delay + a.delay}, a.head}
			i, _ := slices.BinarySearchFunc(open, further, func(a, b label) int { return cmp.Or(cmp.Compare(b.Cost, a.Cost), cmp.Compare(b.Delay, a.Delay)) })
			open = slices.Insert(open, i, further)
		}
	}
	return found[n.sink]
}

// Within is the cost of the cheapest of some Trades that meets a bound.
func Within(trades []Trade, bound topo.Delay) (_ topo.Cost, found bool) {
	if i := slices.IndexFunc(trades, func(t Trade) bool { return t.Delay <= bound }); i >= 0 {
		return trades[i].Cost, true
	}
	return topo.Unreachable, false
}

// AddDelays gives nine in ten links and interlinks a delay of up to 5 ms, whatever they cost.
func AddDelays(s *topo.Scenario, random *rand.Rand) {
	draw := func() topo.Delay { return topo.Delay(min(random.IntN(10), 1) * random.IntN(5000)) }
	for _, d := range s.Domains {
		for i := range d.Links {
			d.Links[i].Delay = draw()
		}
	}
	for i := range s.Federation.Interlinks {
		s.Federation.Interlinks[i].Delay = draw()
	}
}
