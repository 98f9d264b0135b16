package topo

import "slices"

// View is a Graph as one group of flows may use it at one moment. It is
// immutable and safe for concurrent use.
type View struct {
	graph   *Graph
	barred  []bool // by switch
	usable  []bool // by arc
	transit Cost
}

// View applies the domain's policy for a group. Unless usable is nil, it is
// called now, once for each arc, to leave out those that are down or full.
func (g *Graph) View(group Group, usable func(Arc) bool) *View {
	rule := g.domain.Rule(group)
	v := &View{
		graph:   g,
		barred:  slices.Repeat([]bool{rule.Deny}, len(g.switches)),
		usable:  make([]bool, len(g.arcs)),
		transit: g.metric.weigh(rule.TransitCost, 0, g.limit),
	}
	if rule.Deny || rule.Transit != nil && !*rule.Transit {
		v.transit = Unreachable
	}
	for _, name := range rule.Avoid {
		v.barred[g.switches[name]] = true
	}
	for i, a := range g.arcs {
		v.usable[i] = usable == nil || usable(a)
	}
	return v
}

// Summary is a domain's private input to the tree protocols. Indices follow
// Federation.Gateways. Every cost is below Federation.Limit, or Unreachable.
type Summary struct {
	// Inner holds the distances from gateway to gateway inside the domain. The
	// row and column of a denied or avoided gateway are Unreachable, diagonal included.
	Inner [][]Cost
	// Root holds the distances from the root. It is nil outside the source domain.
	Root []Cost
	// Transit is added when traffic that entered over an interlink leaves over
	// one. Unreachable forbids that.
	Transit Cost
	// Exits holds the interlinks by which traffic may leave now.
	Exits map[string]bool
}

// Summary computes the domain's input for a tree. Outside the source domain,
// root is "". A root that the domain does not have reaches nothing.
func (v *View) Summary(root string) Summary {
	g := v.graph
	s := Summary{Inner: make([][]Cost, len(g.gateways)), Transit: v.transit, Exits: map[string]bool{}}
	search := newSearch(v)
	for i, gateway := range g.gateways {
		s.Inner[i] = search.from(g.domain.Switches[gateway].Name, g.out).atGateways()
	}
	if root != "" {
		s.Root = search.from(root, g.out).atGateways()
	}
	for name, i := range g.borders {
		if v.usable[i] && !v.barred[g.switches[g.arcs[i].From.Switch]] {
			s.Exits[name] = true
		}
	}
	return s
}

// ToGateways returns the distances from a switch, in the order of Federation.Gateways.
func (v *View) ToGateways(from string) []Cost {
	return newSearch(v).from(from, v.graph.out).atGateways()
}

// ToSwitches returns the distances from a switch, in the order of the Domain's Switches.
func (v *View) ToSwitches(from string) []Cost { return newSearch(v).from(from, v.graph.out).distance }

// FromGateways returns the distances to a switch, in the order of Federation.Gateways.
func (v *View) FromGateways(to string) []Cost { return newSearch(v).from(to, v.graph.in).atGateways() }

// Entry is part of a domain's private output from the tree protocols: an
// interlink by which the tree enters it.
type Entry struct {
	Interlink string `json:"interlink" yaml:"interlink"`
	// Distance is from the tree's root, on arrival at this domain's end.
	Distance Cost `json:"distance" yaml:"distance"`
}

// Route is one stretch of a path through a domain.
type Route struct {
	// Entry is the interlink by which it comes in, or "" if it starts at the root.
	Entry string `json:"entry,omitempty" yaml:"entry,omitempty"`
	// First is the switch at which it starts.
	First string `json:"first" yaml:"first"`
	Hops  []Arc  `json:"hops,omitempty" yaml:"hops,omitempty"`
	// Distance is from the tree's root to the end of the last hop.
	Distance Cost `json:"distance" yaml:"distance"`
}

// RouteToSwitch returns the last stretch of a cheapest path from the tree's
// root to a switch. The result does not depend on the order of entries.
func (v *View) RouteToSwitch(root string, entries []Entry, name string) (Route, bool) {
	return v.route(root, entries, 0, name)
}

// RouteToExit returns the last stretch of a cheapest path from the tree's root
// out over an interlink, which is its last hop. The transit rule is applied.
func (v *View) RouteToExit(root string, entries []Entry, interlink string) (Route, bool) {
	i, found := v.graph.borders[interlink]
	if !found || !v.usable[i] {
		return Route{}, false
	}
	exit := v.graph.arcs[i]
	r, found := v.route(root, entries, v.transit, exit.From.Switch)
	r.Hops, r.Distance = append(r.Hops, exit), r.Distance.Plus(exit.Cost)
	if !found || r.Distance >= v.graph.limit {
		return Route{}, false
	}
	return r, true
}

// route searches from the root and all entries at once; toll is what traffic
// from an entry pays on top.
func (v *View) route(root string, entries []Entry, toll Cost, target string) (Route, bool) {
	g := v.graph
	at, found := g.switches[target]
	if !found {
		return Route{}, false
	}
	search := newSearch(v)
	search.reset(root)
	entered := map[int]string{}
	for _, e := range entries {
		border, found := g.Border(e.Interlink)
		if !found {
			continue
		}
		gateway, distance := g.switches[border.From.Switch], e.Distance.Plus(toll)
		if search.start(gateway, distance) || distance == search.distance[gateway] && e.Interlink < entered[gateway] {
			entered[gateway] = e.Interlink
		}
	}
	search.run(g.out)
	r := Route{Distance: search.distance[at]}
	if r.Distance == Unreachable {
		return Route{}, false
	}
	for search.parent[at] != noArc {
		hop := g.arcs[search.parent[at]]
		r.Hops = append(r.Hops, hop)
		at = g.switches[hop.From.Switch]
	}
	slices.Reverse(r.Hops)
	r.Entry, r.First = entered[at], g.domain.Switches[at].Name
	return r, true
}
