package importer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

type place struct{ latitude, longitude float64 }

// kilometresTo follows a great circle.
func (a place) kilometresTo(b place) float64 {
	const earthRadius, radians = 6371, math.Pi / 180
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radians)) / 2 }
	h := haversine(a.latitude-b.latitude) + math.Cos(a.latitude*radians)*math.Cos(b.latitude*radians)*haversine(a.longitude-b.longitude)
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
}

// measure gives a link that states no length the distance between its ends. If any
// coordinates are faulty, it uses none.
func (s *survey) measure() {
	if !slices.ContainsFunc(s.edges, func(e edge) bool { return e.length == nil }) {
		return
	}
	for _, n := range s.nodes {
		s.placeFault = cmp.Or(s.placeFault, n.placeFault)
	}
	s.placed = s.placeFault == nil && slices.ContainsFunc(s.nodes, func(n node) bool { return n.place != nil })
	for i, e := range s.edges {
		if a, b := s.node(e.from).place, s.node(e.to).place; s.placed && e.length == nil && a != nil && b != nil {
			s.edges[i].length = new(a.kilometresTo(*b))
		}
	}
}

// checkLengths takes coordinates that are off the globe for those of a drawing, unless distances were asked for.
func (s *survey) checkLengths() error {
	for _, e := range s.edges {
		if e.lengthFault != nil {
			return e.lengthFault
		}
	}
	if drawing, ok := errors.AsType[offTheGlobe](s.placeFault); ok && s.options.Cost == "" {
		s.note("the coordinates are not used, since some are not on the globe (%v)", drawing)
		return nil
	}
	return s.placeFault
}

// weighByDistance gives a link of unknown length the median of the others.
func (s *survey) weighByDistance() {
	const shortest = 0.001 // km; a weight of 0 would mean none
	var known []float64
	for _, e := range s.edges {
		if e.length != nil {
			known = append(known, *e.length)
		}
	}
	slices.Sort(known)
	median := known[len(known)/2]
	for _, n := range s.nodes {
		if s.placed && n.place == nil {
			s.count("switches with no coordinates", n.label)
		}
	}
	for i, e := range s.edges {
		if e.length == nil {
			s.count(fmt.Sprintf("links of unknown length, given the median of %.0f km", median), s.describe(e))
		}
		s.edges[i].weight, s.edges[i].reverse = max(*cmp.Or(e.length, &median), shortest), 0
	}
}
