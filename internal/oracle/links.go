package oracle

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// link is one direction of a link or an interlink.
type link struct {
	from, to topo.Endpoint
	cost     topo.Cost
	capacity int64
	delay    topo.Delay
}

func liveLinks(s *topo.Scenario) []link {
	down := map[[2]topo.Endpoint]bool{}
	for _, e := range s.Events {
		if e.Kind == topo.LinkDown || e.Kind == topo.LinkUp {
			down[e.Link] = e.Kind == topo.LinkDown
			down[[2]topo.Endpoint{e.Link[1], e.Link[0]}] = e.Kind == topo.LinkDown
		}
	}
	var links []link
	add := func(from, to topo.Endpoint, cost topo.Cost, bandwidth topo.Mbps, delay topo.Delay) {
		if !down[[2]topo.Endpoint{from, to}] {
			links = append(links, link{from, to, cost, cmp.Or(int64(bandwidth), unlimited), delay})
		}
	}
	outgoing := map[[2]string]topo.Mbps{}
	for _, d := range s.Domains {
		for _, l := range d.Links {
			from, to := topo.Endpoint{Domain: d.Name, Switch: l.From}, topo.Endpoint{Domain: d.Name, Switch: l.To}
			add(from, to, l.Cost, l.Bandwidth, l.Delay)
			add(to, from, l.ReverseCost, l.Bandwidth, l.Delay)
		}
		for _, b := range d.Borders {
			outgoing[[2]string{d.Name, b.Interlink}] = b.Bandwidth
		}
	}
	for _, l := range s.Federation.Interlinks {
		add(l.From, l.To, l.Cost, outgoing[[2]string{l.From.Domain, l.Name}], l.Delay)
		add(l.To, l.From, l.ReverseCost, outgoing[[2]string{l.To.Domain, l.Name}], l.Delay)
	}
	return links
}

// rules holds the policy that each domain applies to one flow.
type rules map[string]topo.Policy

func rulesFor(s *topo.Scenario, f topo.Flow) rules {
	found := rules{}
	for _, d := range s.Domains {
		for _, p := range slices.Backward(d.Policies) {
			sourceMatches := p.Match.SrcDomain == "" || p.Match.SrcDomain == f.Src.Domain
			if sourceMatches && (p.Match.Class == "" || p.Match.Class == cmp.Or(f.Class, topo.DefaultClass)) {
				found[d.Name] = p
			}
		}
	}
	return found
}

func (r rules) allow(at topo.Endpoint) bool {
	return !r[at.Domain].Deny && !slices.Contains(r[at.Domain].Avoid, at.Switch)
}
