package topology

// What an epoch says of the costs in those before it.

import (
	"cmp"
	"fmt"
	"math/bits"
	"reflect"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/topo"
)

// compare is what a new epoch says of the ones in past, the latest first.
func (n *Snapshot) compare(past []*Snapshot, last peer.Epoch, gateways []string) (transit, ends peer.Comparison) {
	transit = compareBy(past, last, func(e peer.Epoch) peer.Comparison { return e.Transit },
		func(then *Snapshot) peer.Trend { return transitTrend(then, n) })
	ends = compareBy(past, last, func(e peer.Epoch) peer.Comparison { return e.Ends },
		func(then *Snapshot) peer.Trend { return endsTrend(then, n, gateways) })
	return transit, ends
}

// compareBy looks only at the last epoch and those than which it was no cheaper.
// Each of these was no cheaper than the older ones, so the first that passes
// vouches for the rest, and an epoch takes about two comparisons.
func compareBy(past []*Snapshot, last peer.Epoch, kind func(peer.Epoch) peer.Comparison, since func(*Snapshot) peer.Trend) peer.Comparison {
	for standing := kind(last).NoCheaper<<1 | 1; standing != 0; {
		age := bits.TrailingZeros64(standing)
		alike, trend := uint64(1)<<age, peer.MaybeCheaper
		if then := past[age]; then != nil {
			alike, trend = (kind(then.Epoch).Same<<1|1)<<age, since(then)
		}
		switch trend {
		case peer.Same:
			return peer.Comparison{Same: alike, NoCheaper: standing}
		case peer.NoCheaper:
			return peer.Comparison{NoCheaper: standing}
		case peer.MaybeCheaper:
			standing &^= alike
		}
	}
	return peer.Comparison{}
}

// transitTrend compares what this domain gives to the trees of others.
func transitTrend(then, n *Snapshot) peer.Trend {
	borders := n.Graph.Domain().Borders
	return n.underEveryPolicy(then, func(before, after *topo.View) peer.Trend {
		return trendOf(transitCosts(before, borders), transitCosts(after, borders))
	})
}

// transitCosts counts an open exit as free, and a closed one as unreachable. It
// names the exits by the borders, which every network of one federation has.
func transitCosts(view *topo.View, borders []topo.Border) []topo.Cost {
	summary := view.Summary("")
	costs := append(slices.Concat(summary.Inner...), summary.Transit)
	for _, border := range borders {
		cost := topo.Unreachable
		if summary.Exits[border.Interlink] {
			cost = 0
		}
		costs = append(costs, cost)
	}
	return costs
}

// endsTrend compares the distances from the gateways to the prefixes.
func endsTrend(then, n *Snapshot, gateways []string) peer.Trend {
	// A host's allow_from also guards the wider prefixes on its port.
	guarded := slices.ContainsFunc(n.Graph.Domain().Hosts, func(h topo.Host) bool { return h.AllowFrom != nil })
	if !slices.EqualFunc(then.Graph.Domain().Hosts, n.Graph.Domain().Hosts, func(a, b topo.Host) bool {
		return a.Prefix == b.Prefix && a.Switch == b.Switch && reflect.DeepEqual(a.AllowFrom, b.AllowFrom) && (a.At() == b.At() || !guarded)
	}) {
		return peer.MaybeCheaper
	}
	return n.underEveryPolicy(then, func(before, after *topo.View) (trend peer.Trend) {
		// A path between two prefixes on one switch needs no gateway, only that switch.
		trend = trendOf(then.atHosts(nil), n.atHosts(nil))
		for _, gateway := range gateways {
			trend = max(trend, trendOf(then.atHosts(before.ToSwitches(gateway)), n.atHosts(after.ToSwitches(gateway))))
		}
		return trend
	})
}

// atHosts picks each host's cost from those of the switches, which nil makes
// zero. No path ends at a switch that is out of service.
func (n *Snapshot) atHosts(bySwitch []topo.Cost) []topo.Cost {
	costs := make([]topo.Cost, len(n.hostSwitches))
	for i, at := range n.hostSwitches {
		if !n.InService(n.Graph.Domain().Switches[at].Name) {
			costs[i] = topo.Unreachable
		} else if bySwitch != nil {
			costs[i] = bySwitch[at]
		}
	}
	return costs
}

// hostSwitchesOf numbers each host's switch as topo.View.ToSwitches does.
func hostSwitchesOf(d *topo.Domain) []int {
	numbers := make(map[string]int, len(d.Switches))
	for i, s := range d.Switches {
		numbers[s.Name] = i
	}
	switches := make([]int, len(d.Hosts))
	for i, h := range d.Hosts {
		switches[i] = numbers[h.Switch]
	}
	return switches
}

// unnamed stands for the sources and classes that no policy names. An empty
// class would stand for the default one, which a policy may name.
const unnamed = "\n"

// underEveryPolicy is the greatest trend for any source and class. It compares
// two views once for each pair of an old and a new rule that can meet.
func (n *Snapshot) underEveryPolicy(then *Snapshot, compare func(before, after *topo.View) peer.Trend) (trend peer.Trend) {
	sources, classes := map[string]bool{unnamed: true}, map[string]bool{unnamed: true}
	for _, policy := range slices.Concat(then.Graph.Domain().Policies, n.Graph.Domain().Policies) {
		sources[cmp.Or(policy.Match.SrcDomain, unnamed)], classes[cmp.Or(policy.Match.Class, unnamed)] = true, true
	}
	compared := map[[2]string]bool{}
	for source := range sources {
		for class := range classes {
			group := topo.Group{Source: source, Class: class}
			rules := [2]string{effectOf(then.Graph.Domain().Rule(group)), effectOf(n.Graph.Domain().Rule(group))}
			if trend != peer.MaybeCheaper && !compared[rules] {
				compared[rules] = true
				trend = max(trend, compare(then.Graph.View(group, then.Usable), n.Graph.View(group, n.Usable)))
			}
		}
	}
	return trend
}

// effectOf is equal for rules that give the same view.
func effectOf(rule topo.Policy) string {
	return fmt.Sprintf("%t %q %t %d", rule.Deny, rule.Avoid, rule.Transit == nil || *rule.Transit, rule.TransitCost)
}
