package layout

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
)

// maxPairs bounds the work. A larger graph is measured from a sample of its nodes.
const maxPairs = 250_000

// A pair of nodes wants to be as far apart as it has hops between them.
type pair struct{ a, b, hops int32 }

func neighboursOf(n int, edges []Edge) [][]int {
	neighbours := make([][]int, n)
	for _, e := range edges {
		neighbours[e[0]], neighbours[e[1]] = append(neighbours[e[0]], e[1]), append(neighbours[e[1]], e[0])
	}
	return neighbours
}

// hopsFrom puts what cannot be reached just beyond the farthest that can.
func hopsFrom(source int, neighbours [][]int) []int32 {
	hops := slices.Repeat([]int32{-1}, len(neighbours))
	hops[source] = 0
	queue := []int{source}
	for i := 0; i < len(queue); i++ {
		for _, next := range neighbours[queue[i]] {
			if hops[next] < 0 {
				hops[next], queue = hops[queue[i]]+1, append(queue, next)
			}
		}
	}
	beyond := hops[queue[len(queue)-1]] + 1
	for i := range hops {
		if hops[i] < 0 {
			hops[i] = beyond
		}
	}
	return hops
}

func pairsOf(n int, edges []Edge) (pairs []pair) {
	neighbours, stride := neighboursOf(n, edges), 1+n*n/maxPairs
	for source := 0; source < n; source += stride {
		for other, hops := range hopsFrom(source, neighbours) {
			if other < source || other%stride != 0 {
				pairs = append(pairs, pair{int32(source), int32(other), hops})
			}
		}
	}
	if stride > 1 {
		for _, e := range edges {
			pairs = append(pairs, pair{int32(e[0]), int32(e[1]), 1})
		}
	}
	return pairs
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// unfold draws a graph about the origin, with hops of about length 1. It follows
// Zheng, Pawar and Goodman, "Graph Drawing by Stochastic Gradient Descent": mend
// one pair at a time, with a step that shrinks.
func unfold(n int, edges []Edge) []Point {
	const lastStep = 0.02
	points, pairs, random, firstStep := make([]Point, n), pairsOf(n, edges), seeded(), 1.0
	for i := range points {
		points[i] = cmplx.Rect(1+random.Float64(), 2*math.Pi*random.Float64())
	}
	for _, p := range pairs {
		firstStep = max(firstStep, float64(p.hops)*float64(p.hops))
	}
	passes := min(max(12*maxPairs/(len(pairs)+1), 12), 200)
	for pass := range passes {
		step := firstStep * math.Pow(lastStep/firstStep, float64(pass)/float64(passes-1))
		random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		for _, p := range pairs {
			apart, hops := points[p.a]-points[p.b], float64(p.hops)
			if distance := length(apart); distance > 0 {
				move := Scale(apart, min(step/(hops*hops), 1)*(distance-hops)/(2*distance))
				points[p.a] -= move
				points[p.b] += move
			}
		}
	}
	centre(points)
	return points
}
