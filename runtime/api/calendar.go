package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/pycro-sdn/pycro/topo"
)

// A Calendar is what is planned for one direction of a link.
type Calendar struct {
	Arc
	// Periods has what is reserved in all, wherever that is anything, in the order of time.
	Periods []Period `json:"periods"`
	// Bookings has the paths that are reserved for an interval, by their start.
	Bookings []Booking `json:"bookings"`
	// Maintenance has the windows of the link and of its switches.
	Maintenance []Window `json:"maintenance"`
}

// A Period is a time over which the same is reserved.
type Period struct {
	topo.Interval
	Reserved topo.Mbps `json:"reserved"`
}

// A Booking is one path's share of a link.
type Booking struct {
	topo.Interval
	Bandwidth topo.Mbps `json:"bandwidth"`
	// Path, Source and Flow are as in a Segment.
	Path   string `json:"path"`
	Source string `json:"source"`
	Flow   string `json:"flow,omitempty"`
}

// A Window is a drain with a start or an end.
type Window struct {
	Element
	// Port and VLAN are as in a Drain.
	Port uint32 `json:"port,omitempty"`
	VLAN uint16 `json:"vlan,omitempty"`
	topo.Interval
	// Domain is set if the neighbour across an interlink has planned it.
	Domain string `json:"domain,omitempty"`
}

// A CalendarQuery picks links, and a stretch of time. A zero field picks all.
type CalendarQuery struct {
	// Element picks the links of a switch, those between two switches, or an interlink.
	Element
	topo.Interval
}

// CalendarList is the answer to a CalendarQuery. Unless that names a link, it leaves out those with nothing planned.
type CalendarList struct {
	Calendars []Calendar `json:"calendars"`
}

// ParseCalendarQuery reads the parameters of GET /v1/calendars.
func ParseCalendarQuery(values url.Values) (q CalendarQuery, err error) {
	err = q.parameters().parse(values)
	return q, err
}

func (q *CalendarQuery) parameters() parameters {
	return parameters{"switch": textIn(&q.Switch), "neighbor": textIn(&q.Neighbor), "interlink": textIn(&q.Interlink), "start": instantIn(&q.Start), "end": instantIn(&q.End)}
}

func instantIn(field *topo.Instant) parameter {
	return parameter{field.String(), func(name string, given []string) (err error) {
		if *field, err = topo.ParseInstant(given[0]); err != nil {
			return Errorf(CodeInvalid, "%s: %v", name, err)
		}
		return nil
	}}
}

// Calendars returns those of this domain's links.
func (c *Client) Calendars(ctx context.Context, q CalendarQuery) (CalendarList, error) {
	return fetch[CalendarList](ctx, c, get("/v1/calendars?"+q.parameters().encode()))
}

// ExtendFlow gives a flow another end, later or earlier, without a gap. If its bandwidth
// is not free for that long, the error is CodeNoCapacity and the flow is as it was.
func (c *Client) ExtendFlow(ctx context.Context, name string, end topo.Instant) (Flow, error) {
	return fetch[Flow](ctx, c, jsonRequest(http.MethodPatch, "/v1/flows/"+segment(name), map[string]topo.Instant{"end": end}))
}

// Placed reports whether a flow has its paths: it is up, or booked.
func (s FlowStatus) Placed() bool { return s == FlowUp || s == FlowBooked }
