package api

import (
	"cmp"
	"context"
	"iter"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
)

// A FlowQuery picks a page of the flows, which are in the order of their names'
// bytes. A zero field picks all.
type FlowQuery struct {
	Limit int
	// After is a name, of a flow or not: usually the previous page's Next.
	After string

	NamePrefix string
	Status     FlowStatus
	Class      string
	Mesh       string
	// Destination is a domain.
	Destination string
	// Src and Dst pick the flows whose own prefixes overlap them.
	Src, Dst netip.Prefix
	// Faults picks those that are down or pending, bookings with a Detail, and those that lack the backup or return flow that they ask for.
	Faults bool
}

// A FlowPage is the answer to a FlowQuery.
type FlowPage struct {
	Flows []Flow `json:"flows"`
	// Next is the After of the next page, and empty on the last.
	Next string `json:"next,omitempty"`
	// Warnings name what a filter left out, though it looks like what was asked for.
	Warnings []string `json:"warnings,omitempty"`
}

// ParseFlowQuery reads the parameters of GET /v1/flows. An address stands for its own prefix.
func ParseFlowQuery(values url.Values) (q FlowQuery, err error) {
	err = q.parameters().parse(values)
	return q, err
}

func (q *FlowQuery) parameters() parameters {
	return parameters{
		"limit": limitIn(&q.Limit), "after": textIn(&q.After), "name_prefix": textIn(&q.NamePrefix), "class": textIn(&q.Class), "mesh": textIn(&q.Mesh),
		"destination": textIn(&q.Destination), "src": addressesIn(&q.Src), "dst": addressesIn(&q.Dst), "faults": flagIn(&q.Faults),
		"status": bind(&q.Status, string(q.Status), "up, down, pending, booked or ended", func(text string) (FlowStatus, bool) {
			return FlowStatus(text), slices.Contains([]FlowStatus{FlowUp, FlowDown, FlowPending, FlowBooked, FlowEnded}, FlowStatus(text))
		}),
	}
}

func addressesIn(field *netip.Prefix) parameter {
	return bind(field, field.String(), "an address or a prefix", func(text string) (netip.Prefix, bool) {
		if address, err := netip.ParseAddr(text); err == nil && address.Zone() == "" {
			return netip.PrefixFrom(address, address.BitLen()), true
		}
		prefix, err := netip.ParsePrefix(text)
		return prefix, err == nil
	})
}

// Page picks from flows that come in order, and reads no further than it must.
func (q FlowQuery) Page(flows iter.Seq[Flow]) FlowPage {
	page := FlowPage{Flows: []Flow{}}
	classes, domains := newLookalikes("class", q.Class), newLookalikes("domain", q.Destination)
	for f := range flows {
		named := strings.HasPrefix(f.Name, q.NamePrefix)
		if !named && f.Name > q.NamePrefix {
			break
		}
		classes.consider(cmp.Or(f.Class, topo.DefaultClass))
		domains.consider(f.Destination)
		if !named || f.Name <= q.After && q.After != "" || !q.matches(f) {
			continue
		}
		if len(page.Flows) == q.Limit && q.Limit > 0 {
			page.Next = page.Flows[q.Limit-1].Name
			break
		}
		page.Flows = append(page.Flows, f)
	}
	page.Warnings = slices.Concat(classes.warnings, domains.warnings)
	return page
}

func (f Flow) hasFault() bool {
	return f.Status != FlowEnded && (!f.Status.Placed() || f.Timed() && f.Detail != "" ||
		f.Protect && !f.Protected || f.Return != nil && (!f.Return.Status.Placed() || f.Return.Unprotected || f.Return.AtRisk))
}

func (q FlowQuery) matches(f Flow) bool {
	return (q.Status == "" || q.Status == f.Status) && (!q.Faults || f.hasFault()) &&
		(q.Class == "" || q.Class == f.Class || q.Class == topo.DefaultClass && f.Class == "") &&
		(q.Mesh == "" || q.Mesh == f.Mesh) && (q.Destination == "" || q.Destination == f.Destination) &&
		(!q.Src.IsValid() || q.Src.Overlaps(f.Src)) && (!q.Dst.IsValid() || q.Dst.Overlaps(f.Dst))
}

// ListFlows returns a page of the flows, without counters.
func (c *Client) ListFlows(ctx context.Context, q FlowQuery) (FlowPage, error) {
	page, err := fetch[FlowPage](ctx, c, get("/v1/flows?"+q.parameters().encode()))
	if err == nil && page.Next == "" {
		warnings := page.Warnings
		page = q.Page(slices.Values(page.Flows)) // an older replica answers with them all
		page.Warnings = append(page.Warnings, warnings...)
	}
	return page, err
}
