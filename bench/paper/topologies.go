package paper

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/topo"
)

// shape is what is fixed about a topology; the rest comes from the seed.
type shape struct {
	name                 string
	series               string
	networks             []int // rows of Table I, one for each domain
	interlinks, gateways int
	// anyRouter lets backbone routers be gateways too, and gives larger maps
	// more of them: the maps lack the edge routers for ten times the paper's.
	anyRouter bool
	// protocol is set in the series that compares them.
	protocol topo.Protocol
}

// The series that a shape may belong to.
const (
	paperSeries   = "paper"
	gatewaySeries = "gateways"
	domainSeries  = "domains"
	wanSeries     = "wan"
)

// The WAN over which the protocols are compared.
const (
	wanRTT            = 30 * time.Millisecond
	wanRate topo.Mbps = 1000
)

var protocols = []topo.Protocol{topo.Sealed, topo.CR, topo.Strict}

// tableII returns the paper's 30 topologies. It gives each group's first and
// last, so the steps between are even. Its counts include the tree's root: ten
// interlinks have at most 20 gateways, where it says 21.
func tableII() []shape {
	groups := []struct {
		networks []int
		most     int
	}{
		{[]int{0, 1}, 165},
		{[]int{0, 1, 2}, 158},
		{[]int{3, 4, 5, 6}, 177},
		{[]int{0, 2, 4, 5, 6}, 174},
		{[]int{0, 1, 2, 3, 4, 5}, 177},
		{[]int{0, 1, 2, 3, 4, 5, 6}, 185},
	}
	var shapes []shape
	for _, g := range groups {
		for step := range 5 {
			between := func(first, last int) int { return first + (last-first)*step/4 }
			shapes = append(shapes, shape{
				name: fmt.Sprint(len(shapes) + 1), series: paperSeries, networks: g.networks,
				interlinks: between(10, 100), gateways: between(21, g.most) - 1,
			})
		}
	}
	return shapes
}

// growth scales a topology's gateways by some factors, and spreads it over
// other numbers of domains, using the maps again where there are too few.
func growth(base shape, factors, domains []int) []shape {
	var shapes []shape
	for _, factor := range factors {
		shapes = append(shapes, shape{
			name: fmt.Sprintf("%dx", factor), series: gatewaySeries, networks: base.networks,
			interlinks: factor * base.interlinks, gateways: factor * base.gateways, anyRouter: true,
		})
	}
	for _, count := range domains {
		s := shape{name: fmt.Sprintf("%dd", count), series: domainSeries, interlinks: base.interlinks, gateways: base.gateways}
		for i := range count {
			s.networks = append(s.networks, base.networks[i%len(base.networks)])
		}
		shapes = append(shapes, s)
	}
	return shapes
}

// random returns the stream for one purpose in one topology, so that no choice
// depends on which other experiments run.
func (s shape) random(seed uint64, purpose string) *rand.Rand {
	var key [32]byte
	copy(key[:], fmt.Sprintf("%x %s %s", seed, s.name, purpose))
	return rand.New(rand.NewChaCha8(key))
}

// build draws costs from 1..100, the bandwidth of interlinks from 1..5 and that
// of other links from 20..40. The paper gives no costs, and 1..5 for every
// link, through which few routers could send its demand of 20.
func (s shape) build(networks []network, seed uint64) (*topo.Scenario, error) {
	random := s.random(seed, "map")
	cost := func() topo.Cost { return topo.Cost(1 + random.IntN(100)) }
	scenario := &topo.Scenario{Federation: new(topo.Federation)}
	f := scenario.Federation
	var candidates [][]string
	for i, row := range s.networks {
		d := networks[row].domain.Clone()
		if slices.Index(s.networks, row) < i {
			d.Name = fmt.Sprintf("%s-%d", d.Name, i+1)
		}
		for j, l := range d.Links {
			d.Links[j] = topo.Link{From: l.From, To: l.To, Cost: cost(), Bandwidth: topo.Mbps(20 + random.IntN(21))}
		}
		scenario.Domains, f.Domains = append(scenario.Domains, d), append(f.Domains, topo.Member{Name: d.Name})
		candidates = append(candidates, s.candidates(networks[row]))
	}
	ends, gateways, err := s.placeInterlinks(candidates, random)
	if err != nil {
		return nil, err
	}
	for i := range s.interlinks {
		from, to := scenario.Domains[ends[2*i]], scenario.Domains[ends[2*i+1]]
		border := topo.Border{Interlink: fmt.Sprint("x", i), Bandwidth: topo.Mbps(1 + random.IntN(5))}
		from.Borders, to.Borders = append(from.Borders, border), append(to.Borders, border)
		f.Interlinks = append(f.Interlinks, topo.Interlink{
			Name: border.Interlink, Cost: cost(),
			From: topo.Endpoint{Domain: from.Name, Switch: gateways[2*i]},
			To:   topo.Endpoint{Domain: to.Name, Switch: gateways[2*i+1]},
		})
	}
	return scenario, scenario.Validate()
}

func (s shape) candidates(n network) []string {
	if !s.anyRouter {
		return slices.Clone(n.edgeRouters)
	}
	var all []string
	for _, sw := range n.domain.Switches {
		all = append(all, sw.Name)
	}
	return all
}

// placeInterlinks returns the domain and the switch of each end of each
// interlink, with exactly s.gateways different switches among them.
func (s shape) placeInterlinks(candidates [][]string, random *rand.Rand) (ends []int, gateways []string, err error) {
	const attempts = 100
	for range attempts {
		ends = s.pairDomains(candidates, random)
		if counts, ok := s.countGateways(ends, candidates, random); ok {
			return ends, pickGateways(ends, counts, candidates, random), nil
		}
	}
	return nil, nil, fmt.Errorf("topology %s: the maps have no room for %d gateways", s.name, s.gateways)
}

// pairDomains starts with a tree, so that the federation is connected.
func (s shape) pairDomains(candidates [][]string, random *rand.Rand) []int {
	var ends, urn []int
	for i := range candidates {
		if i > 0 {
			ends = append(ends, random.IntN(i), i)
		}
		tickets := 1
		if s.anyRouter {
			tickets = len(candidates[i])
		}
		urn = append(urn, slices.Repeat([]int{i}, tickets)...)
	}
	for len(ends) < 2*s.interlinks {
		if a, b := urn[random.IntN(len(urn))], urn[random.IntN(len(urn))]; a != b {
			ends = append(ends, a, b)
		}
	}
	return ends
}

// countGateways decides how many gateways each domain has.
func (s shape) countGateways(ends []int, candidates [][]string, random *rand.Rand) ([]int, bool) {
	counts, total := make([]int, len(candidates)), 0
	for _, d := range ends {
		if counts[d] < len(candidates[d]) {
			counts[d]++
			total++
		}
	}
	for total > s.gateways {
		if d := ends[random.IntN(len(ends))]; counts[d] > 1 {
			counts[d]--
			total--
		}
	}
	return counts, total == s.gateways
}

// pickGateways uses each chosen router once, and then some again.
func pickGateways(ends, counts []int, candidates [][]string, random *rand.Rand) []string {
	for _, names := range candidates {
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	}
	gateways, used := make([]string, len(ends)), make([]int, len(counts))
	for _, i := range random.Perm(len(ends)) {
		d := ends[i]
		choice := used[d]
		if used[d]++; choice >= counts[d] {
			choice = random.IntN(counts[d])
		}
		gateways[i] = candidates[d][choice]
	}
	return gateways
}
