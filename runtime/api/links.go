package api

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
)

// Link is an arc, and how it is used.
type Link struct {
	Arc
	// State is "up", or says for people what is wrong.
	State string `json:"state"`
	// Paths counts those from the one switch to the other, so parallel links have the same count.
	Paths int `json:"paths"`
}

const linkUp = "up"

// A LinkQuery picks a page of the links, which are in the order of the switches
// that they leave. A zero field picks all.
type LinkQuery struct {
	// Limit is exceeded only to keep the links that leave one switch together.
	Limit int
	// After is a switch: usually the previous page's Next.
	After string

	Switch string
	// Faults leaves out the links that are up.
	Faults bool
}

// A LinkPage is the answer to a LinkQuery.
type LinkPage struct {
	Links []Link `json:"links"`
	// Next is the After of the next page, and empty on the last.
	Next string `json:"next,omitempty"`
}

// ParseLinkQuery reads the parameters of GET /v1/links.
func ParseLinkQuery(values url.Values) (q LinkQuery, err error) {
	err = q.parameters().parse(values)
	return q, err
}

func (q *LinkQuery) parameters() parameters {
	return parameters{"limit": limitIn(&q.Limit), "after": textIn(&q.After), "switch": textIn(&q.Switch), "faults": flagIn(&q.Faults)}
}

// Page picks from an overview. It refuses a switch that the domain does not have.
func (q LinkQuery) Page(o Overview) (page LinkPage, err error) {
	if err = checkKnown("switch", q.Switch, o.Switches, func(s Switch) string { return s.Name }); err == nil {
		page.Links, page.Next = pageOf(linksOf(o), q.matches, func(l Link) string { return l.From }, q.After, q.Limit)
	}
	return page, err
}

func (q LinkQuery) matches(l Link) bool {
	return (!q.Faults || l.State != linkUp) && (q.Switch == "" || q.Switch == l.From || q.Switch == l.To)
}

// ListLinks returns a page of each direction of each link, and each interlink's way out.
func (c *Client) ListLinks(ctx context.Context, q LinkQuery) (LinkPage, error) {
	return fetchPage(ctx, c, "/v1/links?"+q.parameters().encode(), q.Page)
}

// linksOf is in the order of port numbers.
func linksOf(o Overview) (links []Link) {
	type hop struct{ from, to, interlink string }
	paths := map[hop]int{}
	for _, s := range o.Segments {
		for i, from := range s.Switches {
			if i+1 < len(s.Switches) {
				paths[hop{from: from, to: s.Switches[i+1]}]++
			} else {
				paths[hop{from: from, interlink: s.Exit}]++
			}
		}
	}
	switches := map[string]Switch{"": {Connected: true}} // an interlink's far end
	for _, sw := range o.Switches {
		switches[sw.Name] = sw
	}
	for _, arc := range o.Arcs {
		links = append(links, Link{arc, linkState(arc, switches[arc.From], switches[arc.To]), paths[hop{arc.From, arc.To, arc.Interlink}]})
	}
	slices.SortStableFunc(links, func(a, b Link) int { return cmp.Compare(a.Port, b.Port) })
	return links
}

func linkState(arc Arc, from, to Switch) string {
	switch {
	case arc.Down && arc.MTU != 0:
		return "MTU too small"
	case arc.Down && arc.Problem != "":
		return "miscabled"
	case arc.Down:
		return "down"
	case !from.Connected || !to.Connected:
		return "switch not connected"
	case arc.Drained:
		return "drained"
	case from.Drained || to.Drained:
		return "switch drained"
	case arc.FarEnd == FarEndClosed:
		return "drained or down at the far end"
	case arc.FarEnd == FarEndSilent:
		return "neighbour does not answer"
	case arc.MTU != 0:
		return fmt.Sprintf("up to %d bytes", arc.MTU)
	}
	return linkUp
}
