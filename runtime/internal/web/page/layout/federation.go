package layout

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

const (
	domainPitch = 2.9 // between the centres of neighbours
	leastPitch  = 2.55
)

// Federation places the centres of n domains. owners gives each gateway's
// domain, and interlinks join gateways. Each gateway gets a place on its
// domain's rim, relative to the centre, that faces where its interlinks lead.
func Federation(n int, owners []int, interlinks []Edge) (centres, gateways []Point) {
	var borders []Edge
	for _, link := range interlinks {
		borders = append(borders, Edge{owners[link[0]], owners[link[1]]})
	}
	centres = placeDomains(n, borders)

	gateways = make([]Point, len(owners))
	for i, link := range interlinks {
		heading := cmplx.Rect(1, cmplx.Phase(centres[borders[i][1]]-centres[borders[i][0]]))
		gateways[link[0]] += heading
		gateways[link[1]] -= heading
	}
	rims := make([][]int, n)
	for i, owner := range owners {
		rims[owner] = append(rims[owner], i)
	}
	for _, rim := range rims {
		spreadOnRim(gateways, rim)
	}
	// Domain by domain, gateways take the order of their far ends, so that
	// interlinks do not cross.
	farEnds := neighboursOf(len(owners), interlinks)
	for _, rim := range slices.Concat(rims, rims) {
		for _, near := range rim {
			gateways[near] = 0
			for _, far := range farEnds[near] {
				// Seen from here, a whole rim would hide part of itself. A small one does not.
				target := centres[owners[far]] + Scale(gateways[far], 0.2)
				gateways[near] += cmplx.Rect(1, cmplx.Phase(target-centres[owners[near]]))
			}
		}
		spreadOnRim(gateways, rim)
	}
	return centres, gateways
}

func placeDomains(n int, borders []Edge) []Point {
	centres := unfold(n, borders)
	if n < 2 {
		return centres
	}
	for i := range centres {
		centres[i] = Scale(centres[i], domainPitch/1.08)
	}
	separate(centres, make([]bool, n), domainPitch, math.Inf(1))
	if ring := ringOf(centres); obstructed(ring, borders) < obstructed(centres, borders) {
		centres = ring
	}

	// The longest way across runs from left to right, from an early domain.
	across := Point(0)
	for i, a := range centres {
		for _, b := range centres[i+1:] {
			if length(b-a) > 1.1*length(across) {
				across = b - a
			}
		}
	}
	turn := cmplx.Rect(1, -cmplx.Phase(across))
	for i := range centres {
		centres[i] *= turn
	}
	if imag(centres[1]) > imag(centres[0]) {
		centres = stretched(centres, 1, -1)
	}
	return landscape(centres, borders)
}

func stretched(points []Point, x, y float64) []Point {
	result := make([]Point, len(points))
	for i, p := range points {
		result[i] = complex(real(p)*x, imag(p)*y)
	}
	return result
}

// landscape brings a drawing nearer to the shape of a screen, for as long as
// its domains stay clear of each other and of the interlinks.
func landscape(centres []Point, borders []Edge) []Point {
	for range 10 {
		next := stretched(centres, 1.03, 0.95)
		var width, height float64
		for i, a := range next {
			for _, b := range next[:i] {
				if length(a-b) < leastPitch {
					return centres
				}
				width, height = max(width, math.Abs(real(a-b))), max(height, math.Abs(imag(a-b)))
			}
		}
		if width+2 > 1.75*(height+2) || obstructed(next, borders) > obstructed(centres, borders) {
			break
		}
		centres = next
	}
	return centres
}

// ringOf keeps the points' order about the origin.
func ringOf(points []Point) []Point {
	n := float64(len(points))
	ring := make([]Point, len(points))
	for rank, i := range orderBy(points, cmplx.Phase) {
		ring[i] = cmplx.Rect(domainPitch/2/math.Sin(math.Pi/n), 2*math.Pi*float64(rank)/n)
	}
	return ring
}

func orderBy(points []Point, key func(Point) float64) []int {
	order := make([]int, len(points))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(key(points[a]), key(points[b])) })
	return order
}

// obstructed counts the times that an interlink passes over a third domain.
func obstructed(centres []Point, borders []Edge) (count int) {
	for _, border := range borders {
		for i, p := range centres {
			if i != border[0] && i != border[1] && distanceToSegment(p, centres[border[0]], centres[border[1]]) < 1.05 {
				count++
			}
		}
	}
	return count
}

// spreadOnRim turns the headings of one domain's gateways into places on the
// unit circle that keep apart.
func spreadOnRim(headings []Point, rim []int) {
	slices.SortStableFunc(rim, func(a, b int) int { return cmp.Compare(cmplx.Phase(headings[a]), cmplx.Phase(headings[b])) })
	angles := make([]float64, len(rim))
	for i, gateway := range rim {
		angles[i] = cmplx.Phase(headings[gateway])
	}
	gap := 0.95 * math.Pi / float64(len(rim))
	for range 20 * len(rim) {
		for i := range angles {
			next := (i + 1) % len(angles)
			room := angles[next] - angles[i]
			if next == 0 {
				room += 2 * math.Pi
			}
			lack := max(gap-room, 0)
			angles[i] -= lack / 2
			angles[next] += lack / 2
		}
	}
	for i, gateway := range rim {
		headings[gateway] = cmplx.Rect(1, angles[i])
	}
}
