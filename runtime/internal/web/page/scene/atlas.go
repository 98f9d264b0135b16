package scene

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/layout"
	"github.com/pycro-sdn/pycro/topo"
)

// An Atlas composes scenes of one federation. It remembers where it put each
// switch, so that a change to a network leaves the rest in place. The zero
// value is ready for concurrent use.
type Atlas struct {
	mu sync.Mutex
	// places are by domain and switch, relative to the domain's centre.
	places map[string]map[string]layout.Point
}

// Compose makes a scene of the overviews and nothing else. Their domains are
// open, and all others closed.
func (a *Atlas) Compose(overviews ...api.Overview) *Scene {
	s := &Scene{
		Domains: []Domain{}, Nodes: []Node{}, Links: []Link{}, Flows: []Flow{},
		nodeAt: map[topo.Endpoint]int{}, linkAt: map[layout.Edge]int{}, interlinks: map[string]topo.Interlink{},
	}
	if len(overviews) == 0 {
		return s
	}
	s.addFederation(overviews[0])
	for _, o := range overviews {
		domain := s.domainIndex(o.Status.Domain)
		s.addInterior(domain, o)
		a.placeInterior(s, domain)
	}
	s.aimLabels()
	s.SetFlows(foldTransit(s.foldMeshes(overviews, s.flowsOf(overviews))))
	return s
}

func (s *Scene) domainIndex(name string) int {
	return slices.IndexFunc(s.Domains, func(d Domain) bool { return d.Name == name })
}

// node adds the switch if it is new, and link the link.
func (s *Scene) node(at topo.Endpoint) int {
	i, ok := s.nodeAt[at]
	if !ok {
		i, s.nodeAt[at] = len(s.Nodes), len(s.Nodes)
		s.Nodes = append(s.Nodes, Node{Name: at.Switch, Domain: s.domainIndex(at.Domain), State: Unknown})
	}
	return i
}

func (s *Scene) link(a, b int) *Link {
	i, ok := s.linkAt[edge(a, b)]
	if !ok {
		i, s.linkAt[edge(a, b)] = len(s.Links), len(s.Links)
		s.Links = append(s.Links, Link{Ends: edge(a, b), Interlink: s.Nodes[a].Domain != s.Nodes[b].Domain, State: Unknown})
	}
	return &s.Links[i]
}

// addFederation reads only the public part of an overview.
func (s *Scene) addFederation(o api.Overview) {
	for _, domain := range o.Domains {
		s.Domains = append(s.Domains, Domain{Name: domain.Name, Prefixes: domain.Prefixes})
	}
	var interlinks []layout.Edge
	for _, link := range o.Interlinks {
		s.interlinks[link.Name] = link
		drawn := s.link(s.node(link.From), s.node(link.To))
		interlinks, drawn.Names = append(interlinks, drawn.Ends), append(drawn.Names, link.Name)
	}
	owners := make([]int, len(s.Nodes))
	for i, gateway := range s.Nodes {
		owners[i] = gateway.Domain
	}
	centres, gateways := layout.Federation(len(s.Domains), owners, interlinks)

	counts, highest, lowest := make([]int, len(centres)), make([]float64, len(centres)), make([]float64, len(centres))
	for i, at := range gateways {
		d := owners[i]
		s.Nodes[i].Gateway, s.Nodes[i].Place = true, placeOf(centres[d]+at)
		counts[d], highest[d], lowest[d] = counts[d]+1, max(highest[d], -imag(at)), max(lowest[d], imag(at))
	}
	for i, centre := range centres {
		d := &s.Domains[i]
		d.Place, d.Spacing, d.TitleBelow = placeOf(centre), layout.Spacing(4*counts[i]), highest[i] > lowest[i]+0.1
	}
}

func (s *Scene) beyond(interlink, domain string) topo.Endpoint {
	_, far, _ := s.interlinks[interlink].Leaving(domain)
	return far
}

func placeOf(p layout.Point) Place { return Place{round(real(p)), round(imag(p))} }

func round(x float64) float64 { return math.Round(x*1e4) / 1e4 }

func (s *Scene) addInterior(domain int, o api.Overview) {
	d := &s.Domains[domain]
	d.Open, d.Spacing = true, layout.Spacing(len(o.Switches))
	for _, sw := range o.Switches {
		i := s.node(topo.Endpoint{Domain: d.Name, Switch: sw.Name})
		s.Nodes[i].State, s.Nodes[i].Problem, s.Nodes[i].Prefixes = stateOf(!sw.Connected, sw.Drained), sw.Problem, sw.Prefixes
		if !sw.Connected && sw.Problem == "" && !o.Status.Settled {
			s.Nodes[i].State = Connecting
		}
		for _, w := range o.Maintenance {
			if w.Element == (api.Element{Switch: sw.Name}) {
				s.Nodes[i].Maintenance = append(s.Nodes[i].Maintenance, planOf(w, d.Name, "", topo.Endpoint{}))
			}
		}
	}
	calendars := calendarsOf(o.Segments)
	for _, arc := range o.Arcs {
		far := topo.Endpoint{Domain: d.Name, Switch: arc.To}
		if arc.Interlink != "" {
			far = s.beyond(arc.Interlink, d.Name)
		}
		from, to := s.node(topo.Endpoint{Domain: d.Name, Switch: arc.From}), s.node(far)
		state := stateOf(arc.Down, arc.Drained || arc.FarEnd == api.FarEndClosed)
		if state == Up && s.Nodes[from].State == Down && (arc.Interlink != "" || s.Nodes[to].State == Down) {
			state = Unknown
		}
		s.link(from, to).add(Arc{
			From: from, Port: arc.Port, Cost: arc.Cost, Bandwidth: arc.Bandwidth, Reserved: arc.Reserved,
			VLAN: arc.VLAN, Traffic: arc.Traffic, Problem: cmp.Or(arc.Problem, farEnds[arc.FarEnd]), State: state,
			Maintenance: maintenanceOf(arc, o, d.Name, far), Calendar: calendars[laneOf(arc)],
		})
	}
}

func maintenanceOf(arc api.Arc, o api.Overview, domain string, beyond topo.Endpoint) (windows []topo.Maintenance) {
	for _, w := range o.Maintenance {
		names := func(near string, port uint32, far string) bool {
			return w.Switch == near && cmp.Or(w.Neighbor, far) == far && cmp.Or(w.Port, port) == port && cmp.Or(w.VLAN, arc.VLAN) == arc.VLAN
		}
		if w.Interlink != "" && w.Interlink == arc.Interlink || w.Interlink == "" && (names(arc.From, arc.Port, arc.To) || names(arc.To, arc.ToPort, arc.From)) {
			windows = append(windows, planOf(w, domain, arc.From, beyond))
		}
	}
	return windows
}

// planOf names a window as the lab's events do. An interlink's has the ends gateway and beyond.
func planOf(w api.Window, domain, gateway string, beyond topo.Endpoint) topo.Maintenance {
	m := topo.Maintenance{Port: w.Port | uint32(w.VLAN)<<16, Interlink: w.Interlink, Start: topo.Moment(w.Start.String()), End: topo.Moment(w.End.String())}
	switch near := (topo.Endpoint{Domain: domain, Switch: cmp.Or(w.Switch, gateway)}); {
	case w.Domain != "":
		m.Link = [2]topo.Endpoint{beyond, near}
	case w.Interlink != "":
		m.Link = [2]topo.Endpoint{near, beyond}
	case w.Neighbor != "":
		m.Link = [2]topo.Endpoint{near, {Domain: domain, Switch: w.Neighbor}}
	default:
		m.Switch = near
	}
	return m
}

var farEnds = map[api.FarEnd]string{
	api.FarEndClosed: "the other domain has drained it, or finds it down",
	api.FarEndSilent: "the other domain does not answer, so it gets no new paths",
}

func stateOf(down, drained bool) State {
	switch {
	case down:
		return Down
	case drained:
		return Drained
	}
	return Up
}

func (l *Link) add(arc Arc) {
	l.Arcs = append(l.Arcs, arc)
	if arc.Bandwidth != topo.Unlimited {
		l.Load = max(l.Load, round(max(float64(arc.Reserved), arc.Traffic)/float64(arc.Bandwidth)))
	}
	switch {
	case arc.State == Unknown:
	case l.State == Unknown || l.State == arc.State:
		l.State = arc.State
	case l.State == Down || l.State == Partial || arc.State == Down:
		l.State = Partial
	default:
		l.State = Drained
	}
}

func (a *Atlas) placeInterior(s *Scene, domain int) {
	name, centre := s.Domains[domain].Name, s.Domains[domain].point()
	var members []int
	for i, node := range s.Nodes {
		if node.Domain == domain {
			members = append(members, i)
		}
	}
	slices.SortFunc(members, func(i, j int) int { return cmp.Compare(s.Nodes[i].Name, s.Nodes[j].Name) })

	a.mu.Lock()
	defer a.mu.Unlock()
	rank, placed, remembered := map[int]int{}, map[int]layout.Point{}, 0
	for r, i := range members {
		rank[i] = r
		if at, ok := a.places[name][s.Nodes[i].Name]; ok {
			placed[r], remembered = at, remembered+1
		}
	}
	// A network that is mostly new is drawn afresh.
	place := layout.Extend
	if 2*remembered <= len(members) {
		place = layout.Interior
		clear(placed)
	}
	for r, i := range members {
		if s.Nodes[i].Gateway {
			placed[r] = s.Nodes[i].point() - centre
		}
	}
	var links []layout.Edge
	for _, link := range s.Links {
		if !link.Interlink && s.Nodes[link.Ends[0]].Domain == domain {
			links = append(links, layout.Edge{rank[link.Ends[0]], rank[link.Ends[1]]})
		}
	}

	places := make(map[string]layout.Point, len(members))
	for r, at := range place(len(members), links, placed) {
		node := &s.Nodes[members[r]]
		node.Place, places[node.Name] = placeOf(centre+at), at
	}
	if a.places == nil {
		a.places = map[string]map[string]layout.Point{}
	}
	a.places[name] = places
}

func (s *Scene) aimLabels() {
	taken := make([][]float64, len(s.Nodes))
	for i, link := range s.Links {
		a, b := link.Ends[0], link.Ends[1]
		along := s.Nodes[b].point() - s.Nodes[a].point()
		taken[a], taken[b] = append(taken[a], cmplx.Phase(along)), append(taken[b], cmplx.Phase(-along))
		if link.Load > 0 { // above an interlink, and on a link's outer side
			side, outwards := along*1i, layout.Point(-1i)
			if !link.Interlink {
				outwards = s.Nodes[a].point() - s.Domains[s.Nodes[a].Domain].point()
			}
			if real(side*cmplx.Conj(outwards)) < 0 {
				side = -side
			}
			s.Links[i].LabelAngle = round(cmplx.Phase(side))
		}
	}
	for i, node := range s.Nodes {
		if node.Gateway { // its label keeps outside the rim
			inwards := s.Domains[node.Domain].point() - node.point()
			for _, turn := range []float64{-1.3, 0, 1.3} {
				taken[i] = append(taken[i], cmplx.Phase(inwards*cmplx.Rect(1, turn)))
			}
		}
		s.Nodes[i].LabelAngle = round(layout.FreeDirection(taken[i]))
	}
}
