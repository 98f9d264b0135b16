package history

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/internal/netdiff"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// linksOf yields each link and interlink, with those of its directions that are this domain's.
func linksOf(d *topo.Domain) iter.Seq2[api.Element, []state.Lane] {
	return func(yield func(api.Element, []state.Lane) bool) {
		if d == nil {
			return
		}
		for _, link := range d.Links {
			from, to := link.Ends()
			if !yield(api.Element{Switch: link.From, Neighbor: link.To}, state.LanesOfLink(topo.Arc{From: from, To: to})) {
				return
			}
		}
		for _, border := range d.Borders {
			if !yield(api.Element{Interlink: border.Interlink}, []state.Lane{{Interlink: border.Interlink}}) {
				return
			}
		}
	}
}

// anyIn returns a test of whether some of a link's lanes are listed.
func anyIn(listed []state.Lane) func([]state.Lane) bool {
	set := map[state.Lane]bool{}
	for _, lane := range listed {
		set[lane] = true
	}
	return func(lanes []state.Lane) bool {
		return slices.ContainsFunc(lanes, func(l state.Lane) bool { return set[l] })
	}
}

func linksChanged(before state.Conditions, down []state.Lane) (events []*api.Event) {
	was, is := anyIn(before.Down), anyIn(down)
	for link, lanes := range linksOf(before.Domain) {
		if was(lanes) == is(lanes) {
			continue
		}
		e := &api.Event{Kind: api.EventLinkUp, Element: link}
		if is(lanes) {
			e.Kind = api.EventLinkDown
		}
		if link.Interlink == "" {
			e.Detail = "on " + lanes[0].String() // there may be parallel ones
		}
		events = append(events, e)
	}
	return events
}

func drainsChanged(before state.Conditions, c *state.SetDrained) (events []*api.Event) {
	words := map[bool]string{true: "drained", false: "in service"}
	add := func(element api.Element, was bool) {
		e := &api.Event{Kind: api.EventUndrain, Element: element, Before: words[was], After: words[c.Drained]}
		if c.Drained {
			e.Kind = api.EventDrain
		}
		events = append(events, e)
	}
	for _, name := range c.Switches {
		add(api.Element{Switch: name}, slices.Contains(before.DrainedSwitches, name))
	}
	named, drained, seen := anyIn(c.Lanes), anyIn(before.DrainedLanes), map[api.Element]bool{}
	for link, lanes := range linksOf(before.Domain) {
		if named(lanes) && !seen[link] {
			seen[link], seen[api.Element{Switch: link.Neighbor, Neighbor: link.Switch}] = true, true
			add(link, drained(lanes))
		}
	}
	return events
}

func windowsChanged(before, after []state.Window, now topo.Instant) (events []*api.Event) {
	add := func(kind api.EventKind, w state.Window) {
		e := &api.Event{Kind: kind, Element: w.Element, Detail: w.When()}
		if w.Port != 0 {
			e.Detail += ", on " + topo.Port{Switch: w.Switch, Number: w.Port}.Describe()
		}
		events = append(events, e)
	}
	has := func(windows []state.Window, w state.Window) bool {
		other := w
		other.Begun = !w.Begun
		return slices.Contains(windows, w) || slices.Contains(windows, other)
	}
	for _, w := range after {
		if w.Begun && !slices.Contains(before, w) {
			add(api.EventDrain, w)
		} else if !has(before, w) {
			add(api.EventMaintenancePlanned, w)
		}
	}
	for _, w := range before {
		if !has(after, w) && (w.Begun || w.Until() <= now) {
			add(api.EventUndrain, w)
		} else if !has(after, w) {
			add(api.EventMaintenanceCancelled, w)
		}
	}
	return events
}

func networkChanged(before state.Conditions, after *topo.Domain) []*api.Event {
	e := &api.Event{Kind: api.EventNetworkChanged, Detail: fmt.Sprintf("revision %d", before.Revision+1)}
	if before.Domain == nil {
		e.Detail += ", from the network file"
		return []*api.Event{e}
	}
	changes, _ := netdiff.Between(before.Domain, after) // a network that has been checked can be written
	lines := map[string][]string{}
	for _, change := range changes {
		lines[change.Sign] = append(lines[change.Sign], change.Section+": "+change.Item)
	}
	e.Before, e.After = abridge(lines["-"]), abridge(lines["+"])
	return []*api.Event{e}
}

// abridge joins as many lines as an event has room for.
func abridge(lines []string) string {
	const maxBytes = 4096
	size := 0
	for i, line := range lines {
		if size += len(line) + 1; size > maxBytes {
			lines = append(lines[:i:i], fmt.Sprintf("and %d more", len(lines)-i))
			break
		}
	}
	return strings.Join(lines, "\n")
}

func settingsChanged(before, after state.Settings) (events []*api.Event) {
	for _, name := range after.Revoked {
		if !slices.Contains(before.Revoked, name) {
			events = append(events, &api.Event{Kind: api.EventRevocation, Name: name, Before: "accepted", After: "revoked"})
		}
	}
	for _, name := range before.Revoked {
		if !slices.Contains(after.Revoked, name) {
			events = append(events, &api.Event{Kind: api.EventRevocation, Name: name, Before: "revoked", After: "accepted"})
		}
	}
	inForce := cmp.Or(before.Federation, after.Federation)
	switch {
	case digestOf(inForce) != digestOf(after.Federation):
		events = append(events, federationEvent(api.EventFederationChanged, inForce, after.Federation))
	case digestOf(before.Next()) != digestOf(after.Next()):
		events = append(events, federationEvent(api.EventFederationProposed, cmp.Or(before.Next(), inForce), cmp.Or(after.Next(), inForce)))
	}
	return events
}

func digestOf(f *topo.Federation) string {
	if f == nil {
		return ""
	}
	return f.Digest()
}

func federationEvent(kind api.EventKind, before, after *topo.Federation) *api.Event {
	e := &api.Event{Kind: kind, Before: digestOf(before), After: digestOf(after)}
	if before != nil && after != nil {
		e.Detail = abridge(before.Changes(after))
	}
	return e
}
