// Package layout places domains, gateways and switches on a plane. The same
// input always gives the same places.
//
// Every domain is a disc of radius 1. [Federation] places the discs and their
// gateways from public facts, and [Interior] fills one disc from that domain's
// links. So a disc tells nothing of its inside, and nothing moves when a
// picture is narrowed to what one domain knows.
package layout

import (
	"math"
	"math/cmplx"
	"slices"
)

// Point is x + iy, with y growing downwards.
type Point = complex128

// Edge joins two nodes, given by index.
type Edge [2]int

// goldenAngle gives directions that never repeat.
const goldenAngle = math.Pi * (3 - 2.2360679774997896)

// Scale multiplies a vector's length.
func Scale(p Point, factor float64) Point { return complex(real(p)*factor, imag(p)*factor) }

func squared(p Point) float64 { return real(p)*real(p) + imag(p)*imag(p) }

func length(p Point) float64 { return math.Sqrt(squared(p)) }

func within(p Point, radius float64) Point {
	if l := length(p); l > radius {
		return Scale(p, radius/l)
	}
	return p
}

func centre(points []Point) {
	var sum Point
	for _, p := range points {
		sum += p
	}
	for i := range points {
		points[i] -= Scale(sum, 1/float64(len(points)))
	}
}

func distanceToSegment(p, a, b Point) float64 {
	along := min(max(real((p-a)/(b-a)), 0), 1)
	return length(p - a - Scale(b-a, along))
}

// FreeDirection is the middle of the widest gap between the given angles.
func FreeDirection(taken []float64) float64 {
	if len(taken) == 0 {
		return math.Pi / 2
	}
	sorted := slices.Sorted(slices.Values(taken))
	sorted = append(sorted, sorted[0]+2*math.Pi)
	widest := 0
	for i := range taken {
		if sorted[i+1]-sorted[i] > sorted[widest+1]-sorted[widest]+1e-6 {
			widest = i
		}
	}
	return (sorted[widest] + sorted[widest+1]) / 2
}

// separate pushes points apart until they are gap from each other, and keeps
// those that it moves within a radius of the origin.
func separate(points []Point, fixed []bool, gap, radius float64) {
	cellOf := func(p Point) [2]int { return [2]int{int(math.Floor(real(p) / gap)), int(math.Floor(imag(p) / gap))} }
	for range 200 {
		cells, crowded := make(map[[2]int][]int, len(points)), false
		for i := range points {
			cell := cellOf(points[i])
			for n := range 9 {
				for _, j := range cells[[2]int{cell[0] + n%3 - 1, cell[1] + n/3 - 1}] {
					apart := points[i] - points[j]
					distance := length(apart)
					if distance >= gap*0.92 || fixed[i] && fixed[j] {
						continue
					}
					push := cmplx.Rect(gap/2, float64(i)*goldenAngle)
					if distance > 0 {
						push = Scale(apart, 0.6*(gap-distance)/distance)
					}
					if crowded = true; !fixed[i] {
						points[i] = within(points[i]+push, radius)
					}
					if !fixed[j] {
						points[j] = within(points[j]-push, radius)
					}
				}
			}
			cells[cell] = append(cells[cell], i)
		}
		if !crowded {
			return
		}
	}
}
