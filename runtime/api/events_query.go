package api

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// An EventQuery picks a page of the events. A zero field picks all.
type EventQuery struct {
	// Limit is 100 if zero, and at most 10,000. The page has the first that match
	// if After or Since is set and Before is not, and otherwise the last.
	Limit int
	// After and Before are IDs, which they leave out.
	After, Before uint64
	Since, Until  time.Time

	// Kinds may also name groups, such as "flow".
	Kinds    []EventKind
	Flow     string
	Operator string
	// Link is an interlink, or two switches with a comma between them. Like Switch,
	// it also picks the events whose old or new paths cross it.
	Link   string
	Switch string
	// PathPrefix is the start of a path's id.
	PathPrefix string
}

// An EventPage is the answer to an EventQuery.
type EventPage struct {
	// Events has the oldest first.
	Events []Event `json:"events"`
	// Next is the After of the next page, and Previous the Before of the one before
	// it. Only that in the query's direction is set, and only if there are more.
	Next     uint64 `json:"next,omitempty"`
	Previous uint64 `json:"previous,omitempty"`
	// Latest is the ID of the latest event, whether it matches or not.
	Latest uint64 `json:"latest"`
	// Gaps says what the history lacks that the query might have picked.
	Gaps []string `json:"gaps,omitempty"`
}

// ParseEventQuery reads the parameters of GET /v1/events. A time is in RFC 3339,
// or a duration before now.
func ParseEventQuery(values url.Values) (q EventQuery, err error) {
	if err = q.parameters().parse(values); err == nil && !q.Until.IsZero() && q.Until.Before(q.Since) {
		err = Errorf(CodeInvalid, "until is %q, which is earlier than since, %q", values.Get("until"), values.Get("since"))
	}
	return q, err
}

func (q *EventQuery) parameters() parameters {
	return parameters{
		"limit": limitIn(&q.Limit), "after": eventIDIn(&q.After), "before": eventIDIn(&q.Before), "since": momentIn(&q.Since), "until": momentIn(&q.Until),
		"kind": kindsIn(&q.Kinds), "flow": textIn(&q.Flow), "operator": textIn(&q.Operator),
		"link": textIn(&q.Link), "switch": textIn(&q.Switch), "path_prefix": textIn(&q.PathPrefix),
	}
}

func eventIDIn(field *uint64) parameter {
	return bind(field, strconv.FormatUint(*field, 10), "an event's id; for a time, use since or until", func(text string) (uint64, bool) {
		id, err := strconv.ParseUint(text, 10, 64)
		return id, err == nil
	})
}

// kindsIn takes a list with commas, or the parameter several times.
func kindsIn(field *[]EventKind) parameter {
	var names []string
	for _, kind := range *field {
		names = append(names, string(kind))
	}
	return parameter{strings.Join(names, ","), func(_ string, given []string) error {
		var known []string
		for _, kind := range eventKinds {
			group, _, _ := strings.Cut(string(kind), "_")
			known = append(known, group, string(kind))
		}
		for name := range strings.SplitSeq(strings.Join(given, ","), ",") {
			if !slices.Contains(known, name) {
				return Errorf(CodeInvalid, "there is no kind of event %q%s", name, textfile.Suggest(name, known))
			}
			*field = append(*field, EventKind(name))
		}
		return nil
	}}
}

// Events returns a page of what has happened in the domain. The leader answers if it can be reached.
func (c *Client) Events(ctx context.Context, q EventQuery) (EventPage, error) {
	page, err := fetch[EventPage](ctx, c, get("/v1/events?"+q.parameters().encode()))
	if lacksRoute(err) {
		err = Errorf(CodeNotFound, "this replica runs a release that keeps no history: upgrade the domain")
	}
	return page, err
}
