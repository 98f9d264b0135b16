package api

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"
)

// A SegmentQuery picks a page of the segments, which are in the order of their
// paths' ids. A zero field picks all.
type SegmentQuery struct {
	// Limit is exceeded only to keep the segments of one path together.
	Limit int
	// After is a path's id: usually the previous page's Next.
	After string

	PathPrefix string
	// Source is a domain.
	Source    string
	Class     string
	Switch    string
	Interlink string
}

// A SegmentPage is the answer to a SegmentQuery.
type SegmentPage struct {
	Segments []Segment `json:"segments"`
	// Next is the After of the next page, and empty on the last.
	Next string `json:"next,omitempty"`
	// Warnings are as in a FlowPage.
	Warnings []string `json:"warnings,omitempty"`
}

// ParseSegmentQuery reads the parameters of GET /v1/segments.
func ParseSegmentQuery(values url.Values) (q SegmentQuery, err error) {
	err = q.parameters().parse(values)
	return q, err
}

func (q *SegmentQuery) parameters() parameters {
	return parameters{
		"limit": limitIn(&q.Limit), "after": textIn(&q.After), "path_prefix": textIn(&q.PathPrefix), "source": textIn(&q.Source),
		"class": textIn(&q.Class), "switch": textIn(&q.Switch), "interlink": textIn(&q.Interlink),
	}
}

// Page picks from an overview. It refuses a name that the domain does not know.
func (q SegmentQuery) Page(o Overview) (page SegmentPage, err error) {
	err = cmp.Or(
		checkKnown("domain", q.Source, o.Domains, func(d Domain) string { return d.Name }),
		checkKnown("switch", q.Switch, o.Switches, func(s Switch) string { return s.Name }),
		checkKnown("interlink", q.Interlink, o.Arcs, func(a Arc) string { return a.Interlink }))
	if err == nil {
		page.Segments, page.Next = pageOf(o.Segments, q.matches, func(s Segment) string { return s.Path }, q.After, q.Limit)
		classes := newLookalikes("class", q.Class)
		for _, s := range o.Segments {
			classes.consider(s.Class)
		}
		page.Warnings = classes.warnings
	}
	return page, err
}

func (q SegmentQuery) matches(s Segment) bool {
	return strings.HasPrefix(s.Path, q.PathPrefix) && (q.Source == "" || q.Source == s.Source) && (q.Class == "" || q.Class == s.Class) &&
		(q.Switch == "" || slices.Contains(s.Switches, q.Switch)) && (q.Interlink == "" || q.Interlink == s.Entry || q.Interlink == s.Exit)
}

// ListSegments returns a page of this domain's parts of paths.
func (c *Client) ListSegments(ctx context.Context, q SegmentQuery) (SegmentPage, error) {
	return fetchPage(ctx, c, "/v1/segments?"+q.parameters().encode(), q.Page)
}
