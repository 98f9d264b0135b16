package layout

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomEdges(random *rand.Rand, nodes, count int) (edges []Edge) {
	for range count {
		if e := (Edge{random.IntN(nodes), random.IntN(nodes)}); e[0] != e[1] {
			edges = append(edges, e)
		}
	}
	return edges
}

// closest is NaN if any point is.
func closest(points []Point) float64 {
	least := math.Inf(1)
	for i, p := range points {
		for _, q := range points[:i] {
			least = min(least, length(p-q))
		}
	}
	return least
}

// A switch is drawn 0.36 spacings wide.
func TestSwitchesKeepApartInsideTheirDomain(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, n := range []int{1, 2, 3, 5, 12, 40, 41, 200, 1000} {
		star := make([]Edge, n-1)
		for i := range star {
			star[i] = Edge{0, i + 1}
		}
		for shape, links := range map[string][]Edge{"no links": nil, "star": star, "random": randomEdges(random, n, 2*n)} {
			points := Interior(n, links, map[int]Point{0: 1i})
			outside := slices.ContainsFunc(points[1:], func(p Point) bool { return !(length(p) < 1) })
			if apart := closest(points); points[0] != 1i || outside || !(apart > 0.5*Spacing(n)) {
				t.Errorf("%s of %d: gateway at %v, a switch outside: %v, two are %.2f spacings apart", shape, n, points[0], outside, apart/Spacing(n))
			}
		}
	}
}

func TestLinkedSwitchesAreNearAndAlwaysInTheSamePlace(t *testing.T) {
	const side = 25
	var grid []Edge
	for i := range side * side {
		if i%side > 0 {
			grid = append(grid, Edge{i - 1, i})
		}
		if i >= side {
			grid = append(grid, Edge{i - side, i})
		}
	}
	points := Interior(side*side, grid, nil)
	for _, e := range grid {
		if l := length(points[e[0]] - points[e[1]]); l > 0.25 {
			t.Fatalf("link %v is %.2f long", e, l)
		}
	}
	if !slices.Equal(points, Interior(side*side, grid, nil)) {
		t.Error("a second layout differs")
	}
}

func TestDomainsNeverOverlapAndGatewaysAreOnTheirRims(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := 1 + random.IntN(12)
		var owners []int
		var interlinks []Edge
		for _, border := range randomEdges(random, n, random.IntN(4*n)) {
			interlinks, owners = append(interlinks, Edge{len(owners), len(owners) + 1}), append(owners, border[0], border[1])
		}
		centres, gateways := Federation(n, owners, interlinks)
		for i, p := range gateways {
			if gateways[i] += centres[owners[i]]; !(math.Abs(length(p)-1) < 1e-9) {
				t.Errorf("seed %d: a gateway is at %v", seed, p)
			}
		}
		if !(closest(centres) > 2.4 && closest(gateways) > 0.05) {
			t.Errorf("seed %d: two domains are %.2f apart, two gateways %.2f", seed, closest(centres), closest(gateways))
		}
	}
}

func TestInterlinksBetweenTwoDomainsDoNotCross(t *testing.T) {
	var interlinks []Edge
	for i := range 10 {
		interlinks = append(interlinks, Edge{i, 10 + 3*i%10})
	}
	_, gateways := Federation(2, append(make([]int, 10), slices.Repeat([]int{1}, 10)...), interlinks)
	for _, link := range interlinks {
		if near, far := gateways[link[0]], gateways[link[1]]; math.Abs(imag(near-far)) > 0.05 || real(near) < 0 || real(far) > 0 {
			t.Errorf("interlink %v runs from %.2f to %.2f", link, near, far)
		}
	}
}
