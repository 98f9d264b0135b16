package topo

import (
	"encoding/json"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Delay is a one-way delay in microseconds. In files and JSON it has a unit, like "200us".
type Delay uint64

// MaxDelay is the most that a link or a bound can state.
const MaxDelay = Delay(time.Minute / time.Microsecond)

// parseDelay reads a whole number of microseconds, written like 200us or 1.5ms.
func parseDelay(text string) (Delay, error) {
	d, err := time.ParseDuration(strings.Join(strings.Fields(text), ""))
	var why string
	switch {
	case err != nil:
		why = "is not understood; write it with a unit, like 200us or 1.5ms"
	case d < 0:
		why = "is negative"
	case d%time.Microsecond != 0:
		why = "is not a whole number of microseconds"
	case Delay(d/time.Microsecond) > MaxDelay:
		why = "is above the limit of 60s"
	default:
		return Delay(d / time.Microsecond), nil
	}
	return 0, textfile.Errorf("", "delay %s %s", textfile.Quote(text), why)
}

// ParseBound is parseDelay, but refuses zero, which would stand for no bound at all.
func ParseBound(text string) (Delay, error) {
	d, err := parseDelay(text)
	if err == nil && d == 0 {
		err = textfile.Errorf("", "delay %s is too small: give at least 1us, or leave it out", textfile.Quote(text))
	}
	return d, err
}

func (d Delay) String() string {
	if d < 1000 {
		return fmt.Sprintf("%dus", uint64(d))
	}
	return strconv.FormatFloat(float64(d)/1000, 'f', -1, 64) + "ms"
}

// MarshalText writes what parseDelay reads.
func (d Delay) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText accepts what parseDelay does.
func (d *Delay) UnmarshalText(text []byte) (err error) {
	*d, err = parseDelay(string(text))
	return err
}

// UnmarshalJSON accepts what ParseBound does.
func (d *Delay) UnmarshalJSON(data []byte) (err error) {
	text := string(data)
	if _ = json.Unmarshal(data, &text); string(data) != "null" { // what is no string fails below
		*d, err = ParseBound(text)
	}
	return err
}

func checkDelay(path string, d Delay) error {
	if d > MaxDelay {
		return textfile.Errorf(path, "%s is above the limit of 60s", d)
	}
	return nil
}

// MissingDelays warns of the domain's links and interlinks that have no delay, if others have one.
func (d *Domain) MissingDelays(f *Federation) []string {
	var missing []string
	stated := false
	for _, l := range d.Links {
		if stated = stated || l.Delay > 0; l.Delay == 0 {
			missing = append(missing, l.From+" - "+l.To)
		}
	}
	for _, l := range f.Interlinks {
		if stated = stated || l.Delay > 0; l.Delay == 0 && (l.From.Domain == d.Name || l.To.Domain == d.Name) {
			missing = append(missing, l.Name)
		}
	}
	if !stated || missing == nil {
		return nil
	}
	return []string{fmt.Sprintf("links with no delay, which max_delay takes for none although others have one: %d, such as %s", len(missing), textfile.Quote(missing[0]))}
}

// Metric weighs a link as PerCost times its cost plus PerDelay times its delay. The zero
// Metric leaves costs as they are.
type Metric struct{ PerCost, PerDelay uint64 }

// Fastest finds the least delay. The protocols need each interlink to weigh something, so
// one without a delay weighs 1, and no path has so many that they add up to a microsecond.
var Fastest = Metric{PerDelay: 1 << 12}

// weightBits holds twice MaxDelay under Fastest, whatever the federation's cost_bits.
const weightBits = 39

func (m Metric) weigh(cost Cost, delay Delay, limit Cost) Cost {
	if m == (Metric{}) {
		return cost
	}
	highCost, ofCost := bits.Mul64(m.PerCost, uint64(cost))
	highDelay, ofDelay := bits.Mul64(m.PerDelay, uint64(delay))
	if highCost|highDelay != 0 {
		return limit - 1
	}
	return min(Cost(ofCost).Plus(Cost(ofDelay)), limit-1)
}

// Under returns a valid federation with weights in place of its costs.
func (f *Federation) Under(m Metric) *Federation {
	if m == (Metric{}) {
		return f
	}
	under := *f
	under.CostBits, under.Interlinks = max(f.CostBits, weightBits), slices.Clone(f.Interlinks)
	for i, l := range f.Interlinks {
		under.Interlinks[i].Cost = max(m.weigh(l.Cost, l.Delay, under.Limit()), 1)
		under.Interlinks[i].ReverseCost = max(m.weigh(l.ReverseCost, l.Delay, under.Limit()), 1)
	}
	return &under
}

// Under returns the graph with weights in place of its costs, to go with Federation.Under.
func (g *Graph) Under(m Metric) *Graph {
	if m == (Metric{}) {
		return g
	}
	under := *g
	under.metric, under.limit = m, max(g.limit, 1<<weightBits)
	under.arcs = slices.Clone(g.arcs)
	for i, a := range g.arcs {
		if under.arcs[i].Cost = m.weigh(a.Cost, a.Delay, under.limit); a.Interlink != "" {
			under.arcs[i].Cost = max(under.arcs[i].Cost, 1)
		}
	}
	under.connect()
	return &under
}
