package importer

import (
	"cmp"
	"math"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// setCosts gives each link its costs; links[i] stands for s.edges[i].
func (s *survey) setCosts(links []topo.Link) (Metric, error) {
	metric, err := s.chooseMetric()
	if err != nil {
		return "", err
	}
	scale := cmp.Or(s.options.Scale, 1)
	switch metric {
	case Hops:
		for i := range s.edges {
			s.edges[i].weight, s.edges[i].reverse = 1, 1
		}
	case Distance:
		s.weighByDistance()
	case Weight:
		scale = cmp.Or(s.options.Scale, s.wholeScale())
	}
	var highest topo.Cost
	for i, e := range s.edges {
		if e.weight == 0 {
			s.count("links with no weight, given weight 1", s.describe(e))
		}
		out, back := cmp.Or(e.weight, 1)*scale, cmp.Or(e.reverse, e.weight, 1)*scale
		if max(out, back) >= 1<<48-1 {
			return "", faultAt(e.line, "cost %.0f is too large; it must be below 2^48 (--scale shrinks all costs)", max(out, back))
		}
		if metric == Weight && (!isWhole(out) || !isWhole(back)) {
			s.count("weights rounded", s.describe(e))
		}
		links[i].Cost, links[i].ReverseCost = roundCost(out), roundCost(back)
		highest = max(highest, links[i].Cost, links[i].ReverseCost)
	}
	if limit := new(topo.Federation).Limit(); highest >= limit {
		s.note("costs reach %d, above the default limit of %d: raise the federation's cost_bits, or use --scale", highest, limit-1)
	}
	return metric, nil
}

// chooseMetric also reports the faults of the values that the metric needs.
func (s *survey) chooseMetric() (Metric, error) {
	chosen := s.options.Cost
	weighted := slices.ContainsFunc(s.edges, func(e edge) bool { return e.weight != 0 || e.reverse != 0 || e.weightFault != nil })
	switch {
	case chosen == Hops:
		return Hops, nil
	case chosen == Weight && !weighted:
		return "", faultAt(0, "no link has a weight; take the cost from hops or distance")
	case chosen != Distance && weighted:
		for _, e := range s.edges {
			if e.weightFault != nil {
				return "", e.weightFault
			}
		}
		return Weight, nil
	}
	switch err := s.checkLengths(); {
	case err != nil:
		return "", err
	case slices.ContainsFunc(s.edges, func(e edge) bool { return e.length != nil }):
		return Distance, nil
	case chosen == Distance:
		return "", faultAt(0, "no link has a length, or coordinates at both ends; take the cost from hops or weight")
	}
	return Hops, nil
}

// wholeScale keeps the ratios between weights such as 7.5 and 2.
func (s *survey) wholeScale() float64 {
	scale := 1.0
	for _, e := range s.edges {
		for scale < 1000 && (!isWhole(e.weight*scale) || !isWhole(e.reverse*scale)) {
			scale *= 10
		}
	}
	if scale > 1 {
		s.note("some weights are fractions, so all are multiplied by %.0f (--scale sets the factor)", scale)
	}
	return scale
}

func isWhole(x float64) bool { return math.Abs(x-math.Round(x)) <= 1e-12*x }

func roundCost(x float64) topo.Cost { return topo.Cost(max(math.Round(x), 1)) }
