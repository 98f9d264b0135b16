package api

import (
	"net/netip"

	"github.com/pycro-sdn/pycro/topo"
)

// FlowSpec is what an operator asks for: one-way traffic from a prefix of this
// domain to a prefix of any domain.
type FlowSpec struct {
	Name string       `json:"name"`
	Src  netip.Prefix `json:"src"`
	Dst  netip.Prefix `json:"dst"`
	// DSCP narrows the flow to packets with that code point.
	DSCP *uint8 `json:"dscp,omitempty"`
	// Class is what the domains' policies match. Empty means "default".
	Class string `json:"class,omitempty"`
	// Bandwidth is reserved and metered. Zero asks for best effort.
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
	// BothDirections also asks the destination's domain for the return flow.
	BothDirections bool `json:"both_directions,omitempty"`
	// Protect also sets up a backup that shares no link or known risk with the flow's paths.
	Protect bool `json:"protect,omitempty"`
	// MaxDelay, unless zero, bounds the one-way delay of each path and backup.
	MaxDelay topo.Delay `json:"max_delay,omitempty"`
	// Interval, with a start or an end, makes it a booking: it holds its paths and
	// bandwidth for that time alone, and carries traffic only then.
	topo.Interval
}

// FlowStatus says whether a flow carries traffic.
type FlowStatus string

// The states of a flow.
const (
	FlowPending FlowStatus = "pending"
	FlowUp      FlowStatus = "up"
	FlowDown    FlowStatus = "down"
	FlowBooked  FlowStatus = "booked" // it has its paths, and waits for its start
	FlowEnded   FlowStatus = "ended"  // it holds nothing, and stays until it is deleted
)

// Cause says why a flow is down.
type Cause string

// The causes. A flow comes back by itself, except one that was refused its
// bandwidth from the start: that one waits for a resize.
const (
	CauseUnreachable           Cause = "unreachable"
	CauseInsufficientBandwidth Cause = "insufficient_bandwidth"
	CauseRefused               Cause = "refused"     // by a switch with a full table, or a domain at a limit
	CauseUnavailable           Cause = "unavailable" // a domain or switch that it needs does not answer
)

// Outcome is how a flow stands.
type Outcome struct {
	Status FlowStatus `json:"status"`
	Cause  Cause      `json:"cause,omitempty"`
	Detail string     `json:"detail,omitempty"`
	// Unknown goes with CauseUnavailable, where those who could tell do not answer.
	// The flow may well carry traffic.
	Unknown bool `json:"unknown,omitempty"`
	// Unprotected marks a Flow's Return that is up without the backup that was asked for.
	Unprotected bool `json:"unprotected,omitempty"`
	// AtRisk marks a booking, or its Return, that is on a drained path which it cannot leave.
	AtRisk bool `json:"at_risk,omitempty"`
	// Cost is the path's cost, or with a bandwidth the sum over the paths of
	// bandwidth times cost. It stops at the largest uint64.
	Cost uint64 `json:"cost"`
}

// Flow is a flow as its source domain knows it.
type Flow struct {
	FlowSpec
	Outcome
	// Destination is the domain that owns Dst.
	Destination string `json:"destination"`
	Paths       []Path `json:"paths"`
	// Delay is that of the slowest of the Paths. Without a MaxDelay, only Service.Flow gives it.
	Delay topo.Delay `json:"delay,omitempty"`
	// Protected says that the flow has a backup now, on the paths in Backups.
	Protected bool   `json:"protected,omitempty"`
	Backups   []Path `json:"backups,omitempty"`
	// RequestedBy names the domain whose flow this one is the return of.
	RequestedBy string `json:"requested_by,omitempty"`
	// Mesh names the mesh that keeps it.
	Mesh string `json:"mesh,omitempty"`
	// FormerCost is set while a flow with a bandwidth stays on a detour: it cost
	// that much before. A new leader does not know it.
	FormerCost uint64 `json:"former_cost,omitempty"`
	// Return is how the return flow stands, if one was asked for. In a list it has no Cost.
	Return   *Outcome  `json:"return,omitempty"`
	Counters *Counters `json:"counters,omitempty"`
}

// Path is one of a flow's paths. The source sees it as far as its own border.
type Path struct {
	Cost      topo.Cost  `json:"cost"`
	Delay     topo.Delay `json:"delay,omitempty"`
	Bandwidth topo.Mbps  `json:"bandwidth"`
	Switches  []string   `json:"switches"`
	// Exit is the interlink by which it leaves, if it does.
	Exit string `json:"exit,omitempty"`
	// Port and Label are what the ingress switch sends its packets by and with.
	// A VLAN is in the upper half of Port, as in topo.Port.
	Port  uint32 `json:"port"`
	Label uint32 `json:"label,omitempty"`
}

// Counters count what the ingress switch matched to a flow.
type Counters struct {
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	// OverRate is the packets that the flow's meter dropped, which the others leave out.
	OverRate uint64 `json:"over_rate,omitempty"`
}

// Network is a domain's private topology and policies.
type Network struct {
	Revision uint64       `json:"revision"`
	Domain   *topo.Domain `json:"domain"`
	// DryRun has ApplyNetwork make every check, and change nothing.
	DryRun bool `json:"dry_run,omitempty"`
}

// Drain names a switch, every link between Switch and Neighbor, or an interlink.
type Drain struct {
	Switch    string `json:"switch,omitempty"`
	Neighbor  string `json:"neighbor,omitempty"`
	Interlink string `json:"interlink,omitempty"`
	// Port picks the links to Neighbor that leave Switch by it, and VLAN one of those.
	Port uint32 `json:"port,omitempty"`
	VLAN uint16 `json:"vlan,omitempty"`
	// Interval, with a start or an end, makes it a window of maintenance.
	topo.Interval
	// Drained is false to take it back into service. That ends the windows which
	// have begun, or with an Interval cancels those which overlap that.
	Drained bool `json:"drained"`
}
