package circuit

import (
	"math/bits"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/topo"
)

// Plan is the public shape of the circuit. It is immutable.
type Plan struct {
	domains []domain // one for each member
	source  int
	// order has the domains that interlinks join to the source, the nearest
	// first, and then the source.
	order []int
	arcs  []arc
	// gateways counts those of all domains, which are numbered domain by domain.
	gateways int
	limit    topo.Cost
	costBits int // with the bit for "unreachable"
}

// arc is one direction of an interlink.
type arc struct {
	interlink string
	from, to  int // gateways
	cost      topo.Cost
}

type domain struct {
	// gateways are those with an interlink to a member, as indices into
	// Federation.Gateways. first is the number of the first in the Plan.
	gateways []int
	first    int
	// exits and entries are indices into Plan.arcs.
	exits, entries []int
	// crossings divides the exits so that none has two into one gateway.
	crossings []crossing
}

// crossing is some exits of a domain that can be relaxed at once, one in each lane.
type crossing struct {
	exits []int // indices into domain.exits
	from  []int // indices into domain.gateways
	to    []int // gateways of the Plan
}

// NewPlan lays out the circuit for some members of a valid federation. Other
// functions name a member by its index in that list, as source does.
func NewPlan(f *topo.Federation, members []string, source int) *Plan {
	m := layout.New(f, members)
	p := &Plan{domains: make([]domain, len(members)), source: source, limit: m.Limit, costBits: bits.Len64(uint64(m.Limit))}
	memberAt := func(e layout.End) int { return slices.Index(members, m.Members[e.Member]) }
	for _, l := range m.Links {
		for _, end := range l.Ends {
			d := &p.domains[memberAt(end)]
			d.gateways = append(d.gateways, end.Gateway)
		}
	}
	for i := range p.domains {
		d := &p.domains[i]
		slices.Sort(d.gateways)
		d.gateways, d.first = slices.Compact(d.gateways), p.gateways
		p.gateways += len(d.gateways)
	}
	neighbours := make([][]int, len(members))
	for _, l := range m.Links {
		for i, near := range l.Ends {
			far := l.Ends[1-i]
			from, to := memberAt(near), memberAt(far)
			neighbours[from] = append(neighbours[from], to)
			p.addArc(&p.domains[from], &p.domains[to], l.Name, near, far)
		}
	}
	p.order = outwards(neighbours, source)
	return p
}

func (p *Plan) addArc(from, to *domain, interlink string, near, far layout.End) {
	exit := slices.Index(from.gateways, near.Gateway)
	a := arc{interlink, from.first + exit, to.first + slices.Index(to.gateways, far.Gateway), near.Cost}
	free := slices.IndexFunc(from.crossings, func(c crossing) bool { return !slices.Contains(c.to, a.to) })
	if free < 0 {
		free, from.crossings = len(from.crossings), append(from.crossings, crossing{})
	}
	c := &from.crossings[free]
	c.exits, c.from, c.to = append(c.exits, len(from.exits)), append(c.from, exit), append(c.to, a.to)
	from.exits, to.entries = append(from.exits, len(p.arcs)), append(to.entries, len(p.arcs))
	p.arcs = append(p.arcs, a)
}

// outwards searches breadth first, and puts the source last.
func outwards(neighbours [][]int, source int) []int {
	order := []int{source}
	for i := 0; i < len(order); i++ {
		for _, next := range neighbours[order[i]] {
			if !slices.Contains(order, next) {
				order = append(order, next)
			}
		}
	}
	return append(order[1:], source)
}

// Relaxations is about how many comparisons one sweep makes, and so how many
// wires a Tree keeps for it.
func (p *Plan) Relaxations() int {
	count := len(p.arcs)
	for _, d := range p.domains {
		count += len(d.gateways) * len(d.gateways)
	}
	return count
}

// MostSweeps is how many can change a tree, since a path has no gateway twice.
func (p *Plan) MostSweeps() int { return p.gateways }

// memberBits is the width of a member's index.
func (p *Plan) memberBits() int { return bits.Len(uint(len(p.domains) - 1)) }

// originBits is the width of the index of one of the domain's gateways, plus one.
func (d *domain) originBits() int { return bits.Len(uint(len(d.gateways))) }
