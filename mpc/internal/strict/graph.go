package strict

import (
	"math/big"
	"math/bits"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/topo"
)

// inside marks an edge that follows no interlink.
const inside = -1

// node is a gateway, or a relay. A parent node must name the interlink by which
// the tree arrives, so each of parallel interlinks but the first passes through
// a relay of its own in each direction.
type node struct {
	member  int
	gateway int // for a relay, the gateway before it
}

// edge is a pair of nodes whose weight one member knows.
type edge struct {
	from, to int
	link     int // or inside
}

// graph is the public shape of the equivalent cost graph. Any two nodes without
// an edge have the limit as their weight.
type graph struct {
	*layout.Map
	nodes    []node
	gateways [][]int        // by member: its gateway nodes
	edges    [][]edge       // by member: the edges whose weights it supplies
	relays   []edge         // from relays to far gateways, of weight zero
	arrivals map[[2]int]int // by parent and gateway node: the link between them

	indexBits int
}

func newGraph(m *layout.Map) *graph {
	g := &graph{
		Map:      m,
		gateways: make([][]int, len(m.Members)),
		edges:    make([][]edge, len(m.Members)),
		arrivals: map[[2]int]int{},
	}
	numbers := map[node]int{}
	number := func(end layout.End) int {
		n := node{end.Member, end.Gateway}
		if _, known := numbers[n]; !known {
			numbers[n] = len(g.nodes)
			g.gateways[n.member] = append(g.gateways[n.member], len(g.nodes))
			g.nodes = append(g.nodes, n)
		}
		return numbers[n]
	}
	for link, l := range m.Links {
		a, b := number(l.Ends[0]), number(l.Ends[1])
		g.addArc(a, b, link)
		g.addArc(b, a, link)
	}
	for member, own := range g.gateways {
		for _, from := range own {
			for _, to := range own {
				if from != to {
					g.edges[member] = append(g.edges[member], edge{from, to, inside})
				}
			}
		}
	}
	g.indexBits = bits.Len(uint(len(g.nodes) - 1))
	return g
}

func (g *graph) addArc(from, to, link int) {
	owner, first, parent := g.nodes[from].member, to, from
	if _, parallel := g.arrivals[[2]int{from, to}]; parallel {
		relay := len(g.nodes)
		g.nodes = append(g.nodes, g.nodes[from])
		g.relays = append(g.relays, edge{relay, to, link})
		first, parent = relay, relay
	}
	g.edges[owner] = append(g.edges[owner], edge{from, first, link})
	g.arrivals[[2]int{parent, to}] = link
}

// key is a node's distance with its index in the lowest bits. No two nodes have
// the same key, which is the tie-break of comparisons.
func (g *graph) key(distance topo.Cost, index int) *big.Int {
	key := new(big.Int).SetUint64(uint64(distance))
	return key.Lsh(key, uint(g.indexBits)).Add(key, big.NewInt(int64(index)))
}

// step is what turns the key of one node into the key that it offers another.
// It is negative only for a relay's edge, and sums with keys never are.
func (g *graph) step(weight topo.Cost, from, to int) *big.Int {
	return g.key(weight, to-from)
}

// keyWidth is the length of a key. Its distance is at most the limit.
func (g *graph) keyWidth() int { return bits.Len64(uint64(g.Limit)) + g.indexBits }

// relaxSpan compares a node's key with an offer to it, which is at most twice
// the limit and has the same index.
func (g *graph) relaxSpan() secif.Span {
	return secif.Span{Width: g.keyWidth() + 1, Equal: g.indexBits}
}

// noNode is the parent of a node that has none but the root.
const noNode = -1

// tag encodes a node or position for ElGamal, whose plaintexts start at 1.
func tag(index int) *big.Int { return big.NewInt(int64(index + 2)) }

func tags(indices []int) []*big.Int {
	tags := make([]*big.Int, len(indices))
	for i, index := range indices {
		tags[i] = tag(index)
	}
	return tags
}

// untag undoes tag, and reports whether the result is noNode or in range.
func (g *graph) untag(t *big.Int) (int, bool) {
	if !t.IsInt64() || t.Int64() < 1 || t.Int64() > int64(len(g.nodes))+1 {
		return 0, false
	}
	return int(t.Int64()) - 2, true
}

// all returns the indices of all nodes, in order.
func (g *graph) all() []int {
	indices := make([]int, len(g.nodes))
	for i := range indices {
		indices[i] = i
	}
	return indices
}

// inverse is for public orders. A secret one is a secif.Shuffle.
func inverse(order []int) []int {
	inverse := make([]int, len(order))
	for i, j := range order {
		inverse[j] = i
	}
	return inverse
}

func without(indices []int, i int) []int { return slices.Concat(indices[:i], indices[i+1:]) }
