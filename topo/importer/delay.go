package importer

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// microsecondsPerKm is the time that light takes in fibre.
const microsecondsPerKm = 5

var (
	delayForm      = regexp.MustCompile(`^([0-9.]+(?:e[-+]?[0-9]+)?)\s*(s|ms|us|µs|μs|)$`)
	microsecondsIn = map[string]float64{"s": 1e6, "ms": 1e3, "": 1e3, "us": 1, "µs": 1, "μs": 1}
)

// delay is zero for a link that states none.
func (s *survey) delay(r record) (topo.Delay, error) {
	name, text := r.first("delay", "latency")
	if text == "" || r.faults[name] != nil {
		return 0, r.faults[name]
	}
	if parts := delayForm.FindStringSubmatch(strings.ToLower(text)); parts != nil {
		value, err := strconv.ParseFloat(parts[1], 64)
		if delay := math.Round(value * microsecondsIn[parts[2]]); err == nil && delay <= float64(topo.MaxDelay) {
			if parts[2] == "" && value > 0 {
				s.count("delays without a unit, taken as milliseconds", text)
			}
			return topo.Delay(delay), nil
		}
	}
	return 0, faultAt(r.line, "%s %s is not a time of up to 60s, like 200us or 1.5ms", name, textfile.Quote(text))
}

// setDelays gives each link the delay that it states, or else that of its length.
func (s *survey) setDelays(links []topo.Link) {
	for i, e := range s.edges {
		if links[i].Delay = e.delay; e.delay == 0 && e.length != nil && *e.length*microsecondsPerKm <= float64(topo.MaxDelay) {
			links[i].Delay = cmp.Or(topo.Delay(math.Round(*e.length*microsecondsPerKm)), 1)
			s.count("delays worked out from distance, at 5us for each km", s.describe(e))
		}
	}
	some := slices.ContainsFunc(links, func(l topo.Link) bool { return l.Delay > 0 })
	for i, e := range s.edges {
		if some && links[i].Delay == 0 {
			s.count("links of unknown delay, which counts as none", s.describe(e))
		}
	}
}
