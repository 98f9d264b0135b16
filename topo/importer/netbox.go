package importer

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// netBoxEnds are the headings of a cable's devices: since NetBox 3.3, before it,
// and in the form that NetBox itself imports.
var netBoxEnds = [][2]string{{"Device A", "Device B"}, {"Side A", "Side B"}, {"side_a_device", "side_b_device"}}

// netBoxRoles are further columns, by their headings in lower case.
var netBoxRoles = map[string]string{"type": "type", "status": "status", "length_unit": "unit"}

// kilometres has NetBox's units, by their symbols and their names.
var kilometres = map[string]float64{
	"km": 1, "kilometers": 1, "m": 1e-3, "meters": 1e-3, "cm": 1e-5, "centimeters": 1e-5,
	"mi": 1.609344, "miles": 1.609344, "ft": 0.0003048, "feet": 0.0003048, "in": 0.0000254, "inches": 0.0000254,
}

// findNetBoxHeader is for a file that has none of the usual headings. It returns nil for any other.
func findNetBoxHeader(text string) (*header, error) {
	for _, ends := range netBoxEnds {
		h, err := findHeader(text, columnChoice{headings: map[string]string{"from": ends[0], "to": ends[1]}})
		if err != nil {
			continue
		}
		h.netBox = true
		for i, heading := range h.headings {
			h.columns[i].role = cmp.Or(h.columns[i].role, netBoxRoles[wordBreak.ReplaceAllString(strings.ToLower(cell(heading)), "_")])
		}
		return h, nil
	}
	if h, err := findHeader(text, columnChoice{headings: map[string]string{"from": "Termination A", "to": "Termination B"}}); err == nil {
		return nil, faultAt(h.line, `this export of NetBox's cables names ports but no devices; export "All Data", or add the columns Device A and Device B`)
	}
	return nil, nil
}

// takeCable reports whether a row is a link, and gives it its length in kilometres.
func (s *survey) takeCable(r record) bool {
	for role, text := range r.values {
		if text == "—" { // NetBox's mark for nothing
			delete(r.values, role)
		}
	}
	name := r.values["from"] + " - " + r.values["to"]
	switch status := strings.ToLower(r.values["status"]); {
	case r.values["from"] == "" || r.values["to"] == "":
		s.count("cables dropped that lack a device at an end, as those to a circuit do", name)
		return false
	case strings.EqualFold(r.values["type"], "power"):
		s.count("power cables dropped", name)
		return false
	case !slices.Contains([]string{"", "connected"}, status):
		s.count("cables kept although their status is not Connected", name)
	}
	length := r.values["distance"]
	number := leadingNumber.FindString(length)
	unit := strings.ToLower(cmp.Or(strings.TrimSpace(length[len(number):]), r.values["unit"]))
	if value, err := strconv.ParseFloat(number, 64); err == nil && kilometres[unit] != 0 {
		r.set("distance", strconv.FormatFloat(value*kilometres[unit], 'f', -1, 64))
	}
	return true
}
