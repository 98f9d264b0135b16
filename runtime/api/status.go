package api

import (
	"net/netip"

	"github.com/pycro-sdn/pycro/topo"
)

// Status describes one replica.
type Status struct {
	Domain   string        `json:"domain"`
	Replica  string        `json:"replica"`
	Protocol topo.Protocol `json:"protocol"`
	Kernel   string        `json:"kernel"`
	KeyBits  int           `json:"key_bits"`
	// Leader is the replica that leads as far as this one knows, or empty.
	Leader   string   `json:"leader"`
	Replicas []string `json:"replicas"`
	// Serving is true on a leader that takes requests. Only it has switches,
	// peers and pools.
	Serving bool `json:"serving"`
	// Settled is true when it has nothing left to do.
	Settled bool `json:"settled"`
	// Faults is what keeps traffic from arriving, beyond switches and links that are down.
	Faults []string `json:"faults,omitempty"`

	// Problems are those of this replica, and on a leader those of the others too.
	Problems []Problem `json:"problems,omitempty"`
	// Warnings are what this replica's host does less well than it could, and on a leader the links that lack a delay.
	Warnings []string `json:"warnings,omitempty"`

	// DownByCause divides Flows.Down, and leaves out the causes that no flow has.
	DownByCause map[Cause]int `json:"down_by_cause,omitempty"`

	Flows    FlowCounts   `json:"flows"`
	Segments int          `json:"segments"`
	Switches SwitchCounts `json:"switches"`
	Peers    []Peer       `json:"peers"`
	Pools    []Pool       `json:"pools"`
	Totals   Totals       `json:"totals"`
	// BGP has an entry for each router of a site.
	BGP []BGPNeighbor `json:"bgp,omitempty"`
	// Questions has an entry for each other domain.
	Questions    []Questions  `json:"questions,omitempty"`
	FailedChecks FailedChecks `json:"failed_checks,omitzero"`
	Meshes       []Mesh       `json:"meshes,omitempty"`
	// FederationChange is nil unless some domain has agreed to a file that is not yet in force.
	FederationChange *FederationChange `json:"federation_change,omitempty"`
}

// FlowCounts counts the flows that start here.
type FlowCounts struct {
	Up      int `json:"up"`
	Down    int `json:"down"`
	Pending int `json:"pending"`
	Booked  int `json:"booked,omitempty"`
	Ended   int `json:"ended,omitempty"`
	// Of those that are up and ask for a backup, these have one and lack one.
	Protected   int `json:"protected,omitempty"`
	Unprotected int `json:"unprotected,omitempty"`
	// AtRisk counts those of the Up and Booked that are.
	AtRisk int `json:"at_risk,omitempty"`
	// Unknown counts those of Down that may well carry traffic.
	Unknown int `json:"unknown,omitempty"`
	// Of the flows in both directions, these have a return flow that is down, and one that may be.
	ReturnsDown    int `json:"returns_down,omitempty"`
	ReturnsUnknown int `json:"returns_unknown,omitempty"`
}

// SwitchCounts counts this domain's switches.
type SwitchCounts struct {
	Total     int `json:"total"`
	Connected int `json:"connected"`
}

// Peer is another domain as seen from here.
type Peer struct {
	Domain    string `json:"domain"`
	Connected bool   `json:"connected"`
	// Problem says why it is not connected.
	Problem string `json:"problem,omitempty"`
	// Old means that it is connected, and on a release that refuse_old_peers refuses.
	Old bool `json:"old,omitempty"`
}

// Pool is a stock of precomputed randomness.
type Pool struct {
	Name     string `json:"name"`
	Level    int    `json:"level"`
	Capacity int    `json:"capacity"`
}

// Totals count from the start of the replica.
type Totals struct {
	// Trees and TreeSeconds cover the trees that this domain asked for.
	Trees       uint64  `json:"trees"`
	TreeSeconds float64 `json:"tree_seconds"`
	Comparisons uint64  `json:"comparisons"`
	PoolSeconds float64 `json:"pool_seconds"`
	// BytesSent is what was written to other domains' sockets.
	BytesSent uint64 `json:"bytes_sent"`
}

// Overview is all that one domain knows. Of the others it has only the public
// part: their names, prefixes and interlinks.
type Overview struct {
	Status     Status           `json:"status"`
	Domains    []Domain         `json:"domains"`
	Interlinks []topo.Interlink `json:"interlinks"`
	Switches   []Switch         `json:"switches"`
	Arcs       []Arc            `json:"arcs"`
	Flows      []Flow           `json:"flows"`
	Segments   []Segment        `json:"segments"`
	Sites      []Site           `json:"sites,omitempty"`
	// Maintenance has this domain's windows, and its neighbours' for their interlinks with it.
	Maintenance []Window `json:"maintenance,omitempty"`
}

// Domain is the public face of a domain.
type Domain struct {
	Name     string         `json:"name"`
	Prefixes []netip.Prefix `json:"prefixes"`
}

// Switch is one of this domain's switches.
type Switch struct {
	Name      string         `json:"name"`
	Connected bool           `json:"connected"`
	Drained   bool           `json:"drained,omitempty"`
	Problem   string         `json:"problem,omitempty"`
	Prefixes  []netip.Prefix `json:"prefixes,omitempty"`
}

// Arc is one direction of a link, or the outgoing direction of an interlink.
type Arc struct {
	From string `json:"from"`
	Port uint32 `json:"port"`
	VLAN uint16 `json:"vlan,omitempty"`
	// To is the next switch and ToPort its port, or for an interlink empty.
	To        string    `json:"to,omitempty"`
	ToPort    uint32    `json:"to_port,omitempty"`
	Interlink string    `json:"interlink,omitempty"`
	Cost      topo.Cost `json:"cost"`
	// Bandwidth is zero when it is unlimited.
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
	Reserved  topo.Mbps `json:"reserved,omitempty"`
	Down      bool      `json:"down,omitempty"`
	Drained   bool      `json:"drained,omitempty"`
	// FarEnd says why the other domain keeps new paths off an interlink, if it does.
	FarEnd FarEnd `json:"far_end,omitempty"`
	// Traffic is the Mbit/s that have left by its physical port since the last overview, if that was within a minute.
	Traffic float64 `json:"traffic,omitempty"`
	// MTU is the largest IP packet that it carries, if probes found that too small.
	MTU     uint16 `json:"mtu,omitempty"`
	Problem string `json:"problem,omitempty"`
}

// FarEnd is what is wrong at the other end of an interlink.
type FarEnd string

// The neighbour does not say whether it has drained the interlink or finds it down.
const (
	FarEndClosed FarEnd = "closed"
	FarEndSilent FarEnd = "silent"
)

// SegmentFault is what is wrong with a path, in this domain or further on.
type SegmentFault string

// The faults of a segment.
const (
	SegmentStale     SegmentFault = "stale"     // it carries traffic, but should move
	SegmentBroken    SegmentFault = "broken"    // it carries nothing
	SegmentForbidden SegmentFault = "forbidden" // this domain's policy no longer allows it
)

// SegmentState is where a segment is in its life.
type SegmentState string

// The states of a segment.
const (
	SegmentHeld      SegmentState = "held"
	SegmentCommitted SegmentState = "committed"
	SegmentReleasing SegmentState = "releasing"
)

// Segment is this domain's part of a path, its own or another domain's.
type Segment struct {
	// Path is the random id that the path has in every domain.
	Path   string `json:"path"`
	Source string `json:"source"`
	Class  string `json:"class"`
	// Flow is known only where the path starts.
	Flow string `json:"flow,omitempty"`
	// Entry and Exit are interlinks; empty where the path starts or ends here.
	Entry     string       `json:"entry,omitempty"`
	Exit      string       `json:"exit,omitempty"`
	Switches  []string     `json:"switches"`
	Label     uint32       `json:"label"`
	Bandwidth topo.Mbps    `json:"bandwidth"`
	State     SegmentState `json:"state"`
	Fault     SegmentFault `json:"fault,omitempty"`
	// Src and Dst are the flow's prefixes, where the path ends. An earlier release stored no Src.
	Src netip.Prefix `json:"src,omitzero"`
	Dst netip.Prefix `json:"dst,omitzero"`
	// Backup is true of a path that stands by. Only its source knows for sure:
	// elsewhere, it is true while the path that it protects crosses the domain too.
	Backup bool `json:"backup,omitempty"`
	// Interval is a booking's.
	topo.Interval
	// Via tells parallel links apart: it has the way from each of the Switches to the next.
	Via []Egress `json:"via,omitempty"`
}

// An Egress is the Port and VLAN of an Arc.
type Egress struct {
	Port uint32 `json:"port"`
	VLAN uint16 `json:"vlan,omitempty"`
}
