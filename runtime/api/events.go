package api

import (
	"time"

	"github.com/pycro-sdn/pycro/topo"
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
	BecauseUndrain       EventCause = "undrain" // its path had to stay on a drain, and is set up anew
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
