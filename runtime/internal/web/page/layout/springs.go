package layout

import (
	"math"
	"math/cmplx"
	"slices"
)

// springs arranges a few switches about their gateways, after Fruchterman and
// Reingold: links pull, all switches push, and the middle of the disc pulls too.
type springs struct {
	links []Edge
	fixed []bool
}

// arrange tries the given start and some random ones, and keeps the clearest result.
func (s springs) arrange(start []Point) []Point {
	best, random := s.settle(slices.Clone(start)), seeded()
	for range 12 {
		points := slices.Clone(start)
		for i := range points {
			if !s.fixed[i] {
				points[i] = cmplx.Rect(0.7*random.Float64(), 2*math.Pi*random.Float64())
			}
		}
		if s.clutter(s.settle(points)) < 0.99*s.clutter(best) {
			best = points
		}
	}
	return best
}

func (s springs) settle(points []Point) []Point {
	const rounds, gravity = 150, 1.1
	n := len(points)
	rest := 1.25 / math.Sqrt(float64(n))
	// Many links pull no harder together than a tree's would.
	stiffness := 0.6 * min(1, float64(n)/float64(len(s.links))) / rest
	forces := make([]Point, n)
	for round := range rounds {
		for i, p := range points {
			forces[i] = Scale(p, -gravity)
			for _, q := range points {
				forces[i] += Scale(p-q, rest*rest/max(squared(p-q), 1e-6))
			}
		}
		for _, link := range s.links {
			apart := points[link[1]] - points[link[0]]
			pull := Scale(apart, stiffness*length(apart))
			forces[link[0]] += pull
			forces[link[1]] -= pull
		}
		for i, force := range forces {
			if !s.fixed[i] {
				points[i] = within(points[i]+within(Scale(force, 0.1), 0.15*(1-float64(round)/rounds)), reach(n))
			}
		}
	}
	return points
}

// clutter grows with switches that are near each other or near a link, with
// long links, and with links that cross.
func (s springs) clutter(points []Point) (sum float64) {
	nearness := func(distance float64) float64 { return math.Pow(Spacing(len(points))/(distance+0.01), 2) }
	side := func(link Edge, i int) float64 {
		return imag((points[i] - points[link[0]]) * cmplx.Conj(points[link[1]]-points[link[0]]))
	}
	for i, p := range points {
		for _, q := range points[:i] {
			sum += nearness(length(p - q))
		}
	}
	for l, link := range s.links {
		sum += squared(points[link[1]] - points[link[0]])
		for i, p := range points {
			if i != link[0] && i != link[1] {
				sum += nearness(distanceToSegment(p, points[link[0]], points[link[1]])) / 4
			}
		}
		for _, other := range s.links[:l] {
			if side(link, other[0])*side(link, other[1]) < -1e-9 && side(other, link[0])*side(other, link[1]) < -1e-9 {
				sum += 2
			}
		}
	}
	return sum
}
