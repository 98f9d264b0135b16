package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// An element is a switch, the links between two switches, or an interlink.
// Each has one form, so that elements can be compared.
type element api.Element

func linkBetween(a, b string) element { return element{Switch: min(a, b), Neighbor: max(a, b)} }

func elementOf(e api.Element) element {
	if e.Neighbor != "" {
		return linkBetween(e.Switch, e.Neighbor)
	}
	return element(e)
}

func elementOfArc(arc api.Arc) element {
	if arc.Interlink != "" {
		return element{Interlink: arc.Interlink}
	}
	return linkBetween(arc.From, arc.To)
}

func (e element) String() string {
	switch {
	case e.Interlink != "":
		return fmt.Sprintf("interlink %q", e.Interlink)
	case e.Neighbor != "":
		return fmt.Sprintf("link %q to %q", e.Switch, e.Neighbor)
	}
	return fmt.Sprintf("switch %q", e.Switch)
}

func describeWindow(w api.Window) string {
	text := element(w.Element).String()
	if w.Port != 0 {
		text += " on port " + describePort(api.Arc{Port: w.Port, VLAN: w.VLAN})
	}
	if w.Domain != "" {
		text += fmt.Sprintf(" by domain %q", w.Domain)
	}
	return text
}

func (e element) mustExist(o api.Overview) error {
	known := append(mapped(o.Arcs, elementOfArc), mapped(o.Switches, func(s api.Switch) element { return element{Switch: s.Name} })...)
	if slices.Contains(known, e) {
		return nil
	}
	if e.Neighbor != "" {
		if err := cmp.Or(element{Switch: e.Switch}.mustExist(o), element{Switch: e.Neighbor}.mustExist(o)); err != nil {
			return err
		}
	}
	var suggestion string
	if e.Interlink != "" {
		suggestion = textfile.Suggest(e.Interlink, mapped(o.Arcs, func(arc api.Arc) string { return arc.Interlink }))
	} else if e.Neighbor == "" {
		suggestion = textfile.Suggest(e.Switch, mapped(o.Switches, func(s api.Switch) string { return s.Name }))
	}
	return api.Errorf(api.CodeNotFound, "this domain has no %s%s", e, suggestion)
}

func elementsOn(s api.Segment) (elements []element) {
	for _, interlink := range []string{s.Entry, s.Exit} {
		if interlink != "" {
			elements = append(elements, element{Interlink: interlink})
		}
	}
	for i, name := range s.Switches {
		elements = append(elements, element{Switch: name})
		if i > 0 {
			elements = append(elements, linkBetween(s.Switches[i-1], name))
		}
	}
	return elements
}

// pathCounts counts the segments on each element, in either direction.
func pathCounts(o api.Overview) map[element]int {
	counts := map[element]int{}
	for _, segment := range o.Segments {
		for _, e := range elementsOn(segment) {
			counts[e]++
		}
	}
	return counts
}

// pathsLeft is pathCounts without the links that are in service, such as the twin of a drained one.
func pathsLeft(o api.Overview) map[element]int {
	type way struct {
		from string
		api.Egress
	}
	counts, inService := pathCounts(o), map[way]bool{}
	for _, arc := range o.Arcs {
		inService[way{arc.From, api.Egress{Port: arc.Port, VLAN: arc.VLAN}}] = !arc.Drained
	}
	for _, s := range o.Segments {
		for i, via := range s.Via {
			if inService[way{s.Switches[i], via}] {
				counts[linkBetween(s.Switches[i], s.Switches[i+1])]--
			}
		}
	}
	return counts
}
