package api

import (
	"context"
	"maps"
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
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch value := values.Get(name); name {
		case "limit":
			q.Limit, err = parseLimit(values)
		case "after":
			q.After, err = parseEventID(name, value)
		case "before":
			q.Before, err = parseEventID(name, value)
		case "since":
			q.Since, err = parseMoment(name, value)
		case "until":
			q.Until, err = parseMoment(name, value)
		case "kind":
			q.Kinds, err = parseKinds(strings.Join(values[name], ","))
		case "flow":
			q.Flow = value
		case "operator":
			q.Operator = value
		case "link":
			q.Link = value
		case "switch":
			q.Switch = value
		case "path_prefix":
			q.PathPrefix = value
		}
		if err != nil {
			return q, err
		}
	}
	if !q.Until.IsZero() && q.Until.Before(q.Since) {
		return q, Errorf(CodeInvalid, "until is %q, which is earlier than since, %q", values.Get("until"), values.Get("since"))
	}
	return q, nil
}

func parseEventID(name, text string) (uint64, error) {
	id, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, Errorf(CodeInvalid, "%s is %q, and must be an event's id; for a time, use since or until", name, text)
	}
	return id, nil
}

func parseMoment(name, text string) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return time.Now().Add(-ago), nil
	}
	moment, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return moment, Errorf(CodeInvalid, "%s is %q, and must be a time like 2030-01-31T22:00:00Z, or how long ago, like 90m or 12h", name, text)
	}
	return moment, nil
}

func parseKinds(list string) (kinds []EventKind, _ error) {
	var known []string
	for _, kind := range eventKinds {
		group, _, _ := strings.Cut(string(kind), "_")
		known = append(known, group, string(kind))
	}
	for name := range strings.SplitSeq(list, ",") {
		if !slices.Contains(known, name) {
			return nil, Errorf(CodeInvalid, "there is no kind of event %q%s", name, textfile.Suggest(name, known))
		}
		kinds = append(kinds, EventKind(name))
	}
	return kinds, nil
}

func (q EventQuery) encode() string {
	parameters := map[string]string{"flow": q.Flow, "operator": q.Operator, "link": q.Link, "switch": q.Switch, "path_prefix": q.PathPrefix}
	for name, id := range map[string]uint64{"after": q.After, "before": q.Before} {
		if id != 0 {
			parameters[name] = strconv.FormatUint(id, 10)
		}
	}
	for name, moment := range map[string]time.Time{"since": q.Since, "until": q.Until} {
		if !moment.IsZero() {
			parameters[name] = moment.UTC().Format(time.RFC3339Nano)
		}
	}
	for _, kind := range q.Kinds {
		parameters["kind"] = strings.TrimPrefix(parameters["kind"]+","+string(kind), ",")
	}
	return encodeQuery(q.Limit, parameters)
}

// Events returns a page of what has happened in the domain. The leader answers if it can be reached.
func (c *Client) Events(ctx context.Context, q EventQuery) (EventPage, error) {
	page, err := fetch[EventPage](ctx, c, get("/v1/events?"+q.encode()))
	if lacksRoute(err) {
		err = Errorf(CodeNotFound, "this replica runs a release that keeps no history: upgrade the domain")
	}
	return page, err
}
