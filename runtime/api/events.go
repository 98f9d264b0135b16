package api

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// An Event is something that happened in this domain.
type Event struct {
	// ID grows with each event, though not by one.
	ID   uint64    `json:"id,omitempty"`
	Time time.Time `json:"time"`
	Kind EventKind `json:"kind"`
	// Message says the rest for people. Its wording may change.
	Message string `json:"message,omitempty"`

	// Operator is the name in the certificate of who asked for it, or "(token)".
	Operator string `json:"operator,omitempty"`
	// Flow is a flow that starts here. For any other path, Source is where it starts.
	Flow   string `json:"flow,omitempty"`
	Source string `json:"source,omitempty"`
	// Element is what the event concerns or, if there is a Cause, where that lies.
	Element
	// Name is any other thing that it concerns, such as a domain or a certificate.
	Name string `json:"name,omitempty"`

	Cause  EventCause `json:"cause,omitempty"`
	Detail string     `json:"detail,omitempty"`
	// Since is when this domain learned of the cause.
	Since time.Time `json:"since,omitzero"`
	// DownSeconds runs from when this domain learned that the old paths had broken.
	DownSeconds float64 `json:"down_seconds,omitempty"`

	// Before and After describe what was changed, one line for each item.
	Before string     `json:"before,omitempty"`
	After  string     `json:"after,omitempty"`
	Old    *Placement `json:"old,omitempty"`
	New    *Placement `json:"new,omitempty"`
}

// Element names a switch, the links between Switch and Neighbor, or an interlink.
type Element struct {
	Switch    string `json:"switch,omitempty"`
	Neighbor  string `json:"neighbor,omitempty"`
	Interlink string `json:"interlink,omitempty"`
}

// Placement is where a flow, its backup or a segment lies, as far as this domain sees.
type Placement struct {
	// Cost is a flow's as in [Outcome], and a segment's own.
	Cost  uint64       `json:"cost"`
	Paths []PlacedPath `json:"paths"`
}

// PlacedPath is this domain's part of a path.
type PlacedPath struct {
	// ID is the same in every domain that the path crosses.
	ID        string    `json:"id"`
	Entry     string    `json:"entry,omitempty"`
	Switches  []string  `json:"switches,omitempty"`
	Exit      string    `json:"exit,omitempty"`
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
}

// EventKind says what happened. Its first word is its group.
type EventKind string

// The kinds of events. There will be more.
const (
	EventFlowAdded       EventKind = "flow_added"
	EventFlowResized     EventKind = "flow_resized"
	EventFlowChanged     EventKind = "flow_changed"
	EventFlowDeleted     EventKind = "flow_deleted"
	EventFlowBooked      EventKind = "flow_booked"
	EventFlowAtRisk      EventKind = "flow_at_risk"
	EventFlowEnded       EventKind = "flow_ended"
	EventFlowUp          EventKind = "flow_up"
	EventFlowMoved       EventKind = "flow_moved"
	EventFlowDown        EventKind = "flow_down"
	EventFlowRepriced    EventKind = "flow_repriced"
	EventFlowProtected   EventKind = "flow_protected"
	EventFlowUnprotected EventKind = "flow_unprotected"
	EventReturnDown      EventKind = "return_down"
	EventReturnUp        EventKind = "return_up"

	EventSegmentAdded    EventKind = "segment_added"
	EventSegmentRepaired EventKind = "segment_repaired"
	EventSegmentRemoved  EventKind = "segment_removed"

	EventLinkDown   EventKind = "link_down"
	EventLinkUp     EventKind = "link_up"
	EventSwitchDown EventKind = "switch_down"
	EventSwitchUp   EventKind = "switch_up"
	EventPeerDown   EventKind = "peer_down"
	EventPeerUp     EventKind = "peer_up"

	EventBGPUp      EventKind = "bgp_up"
	EventBGPDown    EventKind = "bgp_down"
	EventBGPRefused EventKind = "bgp_refused"

	EventDrain   EventKind = "drain"
	EventUndrain EventKind = "undrain"

	EventMeshChanged   EventKind = "mesh_changed"
	EventMeshSiteMoved EventKind = "mesh_site_moved"

	EventMaintenancePlanned   EventKind = "maintenance_planned"
	EventMaintenanceCancelled EventKind = "maintenance_cancelled"

	EventNetworkChanged     EventKind = "network_changed"
	EventFederationProposed EventKind = "federation_proposed"
	EventFederationChanged  EventKind = "federation_changed"
	EventRevocation         EventKind = "revocation"

	EventClusterLeader   EventKind = "cluster_leader"
	EventClusterChanged  EventKind = "cluster_changed"
	EventClusterRestored EventKind = "cluster_restored"
)

var eventKinds = []EventKind{
	EventFlowAdded, EventFlowResized, EventFlowChanged, EventFlowDeleted, EventFlowUp, EventFlowMoved, EventFlowDown, EventFlowRepriced,
	EventFlowBooked, EventFlowAtRisk, EventFlowEnded, EventMaintenancePlanned, EventMaintenanceCancelled,
	EventFlowProtected, EventFlowUnprotected, EventReturnDown, EventReturnUp,
	EventSegmentAdded, EventSegmentRepaired, EventSegmentRemoved,
	EventLinkDown, EventLinkUp, EventSwitchDown, EventSwitchUp, EventPeerDown, EventPeerUp, EventDrain, EventUndrain,
	EventMeshChanged, EventMeshSiteMoved,
	EventNetworkChanged, EventFederationProposed, EventFederationChanged, EventRevocation,
	EventBGPUp, EventBGPDown, EventBGPRefused,
	EventClusterLeader, EventClusterChanged, EventClusterRestored,
}

// EventCause says why a flow or a segment changed its place.
type EventCause string

// The causes of events. There will be more.
const (
	BecauseAdded         EventCause = "added"
	BecauseStarted       EventCause = "start" // of a booking
	BecauseResized       EventCause = "resize"
	BecauseChanged       EventCause = "change"
	BecauseReoptimized   EventCause = "reoptimize"
	BecauseCheaperPath   EventCause = "cheaper_path"
	BecauseBackup        EventCause = "backup"     // its old path blocked every backup
	BecausePathFound     EventCause = "path_found" // for a flow that was down
	BecauseLinkDown      EventCause = "link_down"
	BecauseDrain         EventCause = "drain"
	BecausePolicy        EventCause = "policy"
	BecauseNetworkChange EventCause = "network_change"
	BecauseSilentDomain  EventCause = "silent_domain"
	BecauseRemoteFailure EventCause = "remote_failure" // in another domain, which does not say what or where
	BecauseRemoteChange  EventCause = "remote_change"  // likewise, but the path still carries traffic
	BecauseRepair        EventCause = "repair"
	BecauseTooSlow       EventCause = "too_slow"   // after a repair in place, or an edit of a delay
	BecauseRefused       EventCause = "refused"    // by its first switch
	BecauseUnrecorded    EventCause = "unrecorded" // while a replica ran an earlier release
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
