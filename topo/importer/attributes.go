package importer

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// record is a node, an edge or a row of CSV: attributes by
// lower-case name, with numbers written with a decimal point.
type record struct {
	values, defaults map[string]string
	// faults are for values that could not be brought into that form.
	faults map[string]error
	line   int
}

func newRecord(line int) record {
	return record{values: map[string]string{}, faults: map[string]error{}, line: line}
}

func (r record) get(name string) string { return cmp.Or(r.values[name], r.defaults[name]) }

func (r record) set(name, value string) { r.values[strings.ToLower(name)] = strings.TrimSpace(value) }

// first returns the first of some attributes that has a value.
func (r record) first(names ...string) (name, value string) {
	for _, name := range names {
		if value := r.get(name); value != "" {
			return name, value
		}
	}
	return "", ""
}

// number returns the first of some attributes, or nil if all are absent.
func (r record) number(low, high float64, names ...string) (*float64, error) {
	name, text := r.first(names...)
	if text == "" || r.faults[name] != nil {
		return nil, r.faults[name]
	}
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || math.IsNaN(value):
		return nil, faultAt(r.line, "%s %s is not a number", name, textfile.Quote(text))
	case !inRange(value, low, high):
		return nil, faultAt(r.line, "%s %s is not between %g and %g", name, textfile.Quote(text), low, high)
	}
	return &value, nil
}

func inRange(x, low, high float64) bool { return x >= low && x <= high }

// offTheGlobe is the fault of coordinates that are numbers, but perhaps of a drawing.
type offTheGlobe struct{ error }

func (o offTheGlobe) Unwrap() error { return o.error }

// place returns the coordinates whose attributes have a prefix, or nil.
func (r record) place(prefix string) (*place, error) {
	coordinate := func(low, high float64, names ...string) (*float64, error) {
		if _, err := r.number(math.Inf(-1), math.Inf(1), names...); err != nil {
			return nil, err
		}
		value, err := r.number(low, high, names...)
		if err != nil {
			return nil, offTheGlobe{err}
		}
		return value, nil
	}
	latitude, err1 := coordinate(-90, 90, prefix+"latitude", prefix+"lat")
	longitude, err2 := coordinate(-180, 360, prefix+"longitude", prefix+"lon")
	if latitude == nil || longitude == nil {
		return nil, cmp.Or(err1, err2)
	}
	return &place{*latitude, *longitude}, nil
}

func (s *survey) addNodeRecord(id string, r record) error {
	at, fault := r.place("")
	_, label := r.first("label", "name")
	return s.addNode(node{id: id, label: label, place: at, placeFault: fault, line: r.line})
}

// edge reads what a record says about a link.
func (s *survey) edge(from, to string, r record) edge {
	e := edge{from: from, to: to, line: r.line}
	var out, back, speed, delay error
	e.weight, out = r.weight("weight", "cost", "metric")
	e.reverse, back = r.weight("reverse_cost")
	e.length, e.lengthFault = r.number(0, 1e9, "distance", "km", "dist")
	e.bandwidth, speed = s.speed(r)
	e.delay, delay = s.delay(r)
	e.weightFault, e.fault = cmp.Or(out, back), cmp.Or(speed, delay)
	return e
}

func (r record) weight(names ...string) (float64, error) {
	value, err := r.number(math.Inf(-1), math.Inf(1), names...)
	if value == nil {
		return 0, err
	}
	if name, text := r.first(names...); *value <= 0 || math.IsInf(*value, 0) {
		return 0, faultAt(r.line, "%s %s is not a finite number above zero", name, textfile.Quote(text))
	}
	return *value, nil
}

// isUnlimited also takes infinity, as Python, YAML and GML write it.
func isUnlimited(speed string) bool {
	return slices.Contains([]string{"unlimited", "infinity", "inf"}, strings.ToLower(strings.TrimLeft(speed, "+.")))
}

// speed prefers a plain figure, in the Zoo's bit/s or in Mbit/s, and falls back
// on the Zoo's free-text label.
func (s *survey) speed(r record) (topo.Mbps, error) {
	type figure struct {
		name, unit string
		perMbps    float64
	}
	figures := []figure{{"linkspeedraw", "bit/s", 1e6}, {"bw (kbit/s)", "kbit/s", 1e3}, {"mbps", "Mbit/s", 1}}
	name, text := r.first("bandwidth", "capacity", "speed")
	// Programs write 9953.28 or 1e4. In a sheet, a bare 2.5 may well lack its G.
	if _, err := strconv.ParseFloat(text, 64); err == nil && s.options.Format != CSV {
		figures = append(figures, figure{name, "Mbit/s", 1})
	}
	for _, figure := range figures {
		if isUnlimited(r.get(figure.name)) {
			return topo.Unlimited, nil
		}
		value, err := r.number(0, float64(topo.MaxBandwidth)*figure.perMbps, figure.name)
		if err != nil {
			return 0, err
		}
		if value != nil && *value > 0 {
			if !isWhole(*value / figure.perMbps) {
				s.count("speeds rounded down to whole Mbit/s, at least 1", r.get(figure.name)+" "+figure.unit)
			}
			return topo.Mbps(max(*value/figure.perMbps, 1)), nil
		}
	}
	if text != "" && !isUnlimited(text) {
		if r.faults[name] != nil {
			return 0, r.faults[name]
		}
		speed, err := topo.ParseMbps(text)
		if err != nil {
			return 0, faultAt(r.line, "%v", err)
		}
		if speed == 0 {
			return 0, faultAt(r.line, "%s %s is too small; leave it empty for no limit", name, textfile.Quote(text))
		}
		return speed, nil
	}
	for _, text := range []string{r.get("linkspeed") + r.get("linkspeedunits"), r.get("linklabel")} {
		if speed, err := topo.ParseMbps(text); err == nil && strings.ContainsAny(text, "MGT") {
			return speed, nil
		}
	}
	return topo.Unlimited, nil
}
