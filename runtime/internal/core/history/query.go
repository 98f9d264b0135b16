package history

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	defaultLimit = 100
	maxLimit     = 10000
)

// Page answers a query.
func Page(h state.History, q api.EventQuery) api.EventPage {
	limit := min(cmp.Or(q.Limit, defaultLimit), maxLimit)
	forwards := (q.After != 0 || !q.Since.IsZero()) && q.Before == 0
	var found []*api.Event
	for _, shelf := range h {
		found = append(found, pick(shelf, q, forwards, limit+1)...)
	}
	slices.SortFunc(found, func(a, b *api.Event) int { return cmp.Compare(a.ID, b.ID) })

	page := api.EventPage{Events: []api.Event{}, Latest: h.Latest()}
	if more := len(found) - limit; more > 0 && forwards {
		found, page.Next = found[:limit], found[limit-1].ID
	} else if more > 0 {
		found, page.Previous = found[more:], found[more].ID
	}
	for _, e := range found {
		worded := *e
		worded.Message = sentence(e)
		page.Events = append(page.Events, worded)
	}
	if page.Gaps = gaps(h, q, page.Previous); len(found) == 0 && q.After == 0 {
		page.Gaps = append(page.Gaps, lookalikes(h, q)...)
	}
	return page
}

// pick returns the first or the last events of a shelf that match.
func pick(shelf []*api.Event, q api.EventQuery, forwards bool, limit int) (found []*api.Event) {
	start, isThere := slices.BinarySearchFunc(shelf, q.After, func(e *api.Event, id uint64) int { return cmp.Compare(e.ID, id) })
	if isThere {
		start++
	}
	order := slices.Backward(shelf[start:])
	if forwards {
		order = slices.All(shelf[start:])
	}
	for _, e := range order {
		if matches(e, q) {
			if found = append(found, e); len(found) == limit {
				break
			}
		}
	}
	return found
}

func matches(e *api.Event, q api.EventQuery) bool {
	isKind := func(kind api.EventKind) bool {
		rest, ok := strings.CutPrefix(string(e.Kind), string(kind))
		return ok && (rest == "" || rest[0] == '_')
	}
	isLink := func(a, b string) bool { return q.Link == a+","+b || q.Link == b+","+a }
	crossesLink := func(p api.PlacedPath) bool {
		for i := 1; i < len(p.Switches); i++ {
			if isLink(p.Switches[i-1], p.Switches[i]) {
				return true
			}
		}
		return p.Entry == q.Link || p.Exit == q.Link
	}
	hasPath := func(wanted func(api.PlacedPath) bool) bool {
		return e.Old != nil && slices.ContainsFunc(e.Old.Paths, wanted) || e.New != nil && slices.ContainsFunc(e.New.Paths, wanted)
	}
	return (q.Before == 0 || e.ID < q.Before) && !e.Time.Before(q.Since) && (q.Until.IsZero() || !e.Time.After(q.Until)) &&
		(q.Flow == "" || q.Flow == e.Flow) && (q.Operator == "" || strings.EqualFold(q.Operator, e.Operator)) &&
		(q.Kinds == nil || slices.ContainsFunc(q.Kinds, isKind)) &&
		(q.Link == "" || q.Link == e.Interlink || e.Neighbor != "" && isLink(e.Switch, e.Neighbor) || hasPath(crossesLink)) &&
		(q.Switch == "" || q.Switch == e.Switch || q.Switch == e.Neighbor || hasPath(func(p api.PlacedPath) bool { return slices.Contains(p.Switches, q.Switch) })) &&
		(q.PathPrefix == "" || hasPath(func(p api.PlacedPath) bool { return strings.HasPrefix(p.ID, q.PathPrefix) }))
}

var shelfNames = map[state.Shelf]string{
	state.OperatorsChanges: "operators' changes", state.OperatorsFlows: "operators' changes of flows",
	state.NetworkEvents: "events of the network", state.FlowEvents: "events of flows", state.SegmentEvents: "events of other domains' paths",
}

// gaps names the shelves that have dropped what the page might have had. It reaches back to previous, if that is set.
func gaps(h state.History, q api.EventQuery, previous uint64) (missing []string) {
	for i, events := range h {
		shelf := state.Shelf(i)
		if !h.Full(shelf) {
			continue
		}
		oldest := events[0]
		concerned := (q.Flow == "" || oldest.Flow != "") && (q.Operator == "" || oldest.Operator != "")
		if concerned && max(q.After, previous) < oldest.ID && q.Since.Before(oldest.Time) {
			missing = append(missing, fmt.Sprintf("only the last %d %s are kept, which go back to %s", len(events), shelfNames[shelf], oldest.Time.Format(time.RFC3339)))
		}
	}
	return missing
}

// lookalikes names what the filters leave out, though it looks like what they ask for.
func lookalikes(h state.History, q api.EventQuery) (warnings []string) {
	for _, filter := range []struct {
		what, wanted string
		nameIn       func(*api.Event) string
	}{
		{"flow", q.Flow, func(e *api.Event) string { return e.Flow }},
		{"operator", q.Operator, func(e *api.Event) string { return e.Operator }},
		{"switch", q.Switch, func(e *api.Event) string { return e.Switch }},
		{"link", q.Link, func(e *api.Event) string { return cmp.Or(e.Interlink, e.Switch+","+e.Neighbor) }},
	} {
		if filter.wanted == "" {
			continue
		}
		skeleton, seen := textfile.Skeleton(filter.wanted), map[string]bool{filter.wanted: true}
		for _, e := range slices.Concat(h[:]...) {
			name := filter.nameIn(e)
			if !seen[name] && textfile.Skeleton(name) == skeleton && (filter.what != "operator" || !strings.EqualFold(name, filter.wanted)) {
				warnings = append(warnings, fmt.Sprintf("%s %s is left out, since it only looks like %s", filter.what, textfile.Spell(name), textfile.Spell(filter.wanted)))
				break
			}
			seen[name] = true
		}
	}
	return warnings
}
