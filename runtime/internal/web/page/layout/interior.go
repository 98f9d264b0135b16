package layout

import (
	"maps"
	"math"
	"math/cmplx"
	"slices"
)

// Above this many switches, filling the disc evenly reads better than
// following the gateways.
const fewSwitches = 40

// Spacing is about the least distance between n switches in one domain.
func Spacing(n int) float64 { return min(0.4, 1.05/math.Sqrt(float64(n))) }

// reach keeps switches clear of the rim, which is the gateways'.
func reach(n int) float64 { return 1 - 0.75*Spacing(n) }

// Interior places a domain's n switches in the unit disc, its gateways as given.
func Interior(n int, links []Edge, gateways map[int]Point) []Point {
	points, fixed := unfold(n, links), make([]bool, n)
	faceGateways(points, gateways)
	fillDisc(points, reach(n))
	for i, p := range gateways {
		points[i], fixed[i] = p, true
	}
	if n <= fewSwitches {
		points = springs{links, fixed}.arrange(points)
	}
	separate(points, fixed, Spacing(n), reach(n))
	return points
}

// Extend keeps the switches that have a place, and puts each other one near
// its neighbours.
func Extend(n int, links []Edge, placed map[int]Point) []Point {
	points, fixed := make([]Point, n), make([]bool, n)
	for i, p := range placed {
		points[i], fixed[i] = p, true
	}
	if len(placed) == n {
		return points
	}
	for i, neighbours := range neighboursOf(n, links) {
		if fixed[i] {
			continue
		}
		sum, count := Point(0), 0.0
		for _, j := range neighbours {
			if fixed[j] || j < i {
				sum, count = sum+points[j], count+1
			}
		}
		points[i] = within(Scale(sum, 1/max(count, 1))+cmplx.Rect(Spacing(n), float64(i)*goldenAngle), reach(n))
	}
	separate(points, fixed, Spacing(n), reach(n))
	return points
}

// faceGateways turns a drawing, and mirrors it if that is better, so that its
// gateways are near their places.
func faceGateways(points []Point, gateways map[int]Point) {
	var turn, mirroredTurn Point
	for _, i := range slices.Sorted(maps.Keys(gateways)) {
		turn += gateways[i] * cmplx.Conj(points[i])
		mirroredTurn += gateways[i] * points[i]
	}
	for i, p := range points {
		if length(mirroredTurn) > length(turn) {
			points[i] = cmplx.Conj(p) * cmplx.Rect(1, cmplx.Phase(mirroredTurn))
		} else {
			points[i] = p * cmplx.Rect(1, cmplx.Phase(turn))
		}
	}
}

// fillDisc opens up a crowded core, and draws long tails in. It keeps the
// points' order from the middle outwards, and most of their bearing.
func fillDisc(points []Point, radius float64) {
	n, bearings := float64(len(points)), make([]float64, len(points))
	// Switches with the same neighbours may lie on one another.
	random := seeded()
	for i := range points {
		points[i] += cmplx.Rect(0.15*math.Sqrt(random.Float64()), 2*math.Pi*random.Float64())
	}
	for rank, i := range orderBy(points, cmplx.Phase) {
		bearings[i] = (cmplx.Phase(points[i]) + math.Pi*(2*float64(rank)/n-1)) / 2
	}
	for rank, i := range orderBy(points, length) {
		points[i] = cmplx.Rect(radius*math.Sqrt((float64(rank)+0.5)/n), bearings[i])
	}
}
