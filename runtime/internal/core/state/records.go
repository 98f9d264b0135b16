package state

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Lane is one direction of a physical link: the port by which it leaves, or
// the interlink, of which a domain owns the outgoing direction.
type Lane struct {
	Switch    string `json:"switch,omitempty"`
	Port      uint32 `json:"port,omitempty"`
	Interlink string `json:"interlink,omitempty"`
}

// LaneOf names an arc.
func LaneOf(arc topo.Arc) Lane {
	if arc.Interlink != "" {
		return Lane{Interlink: arc.Interlink}
	}
	return Lane{Switch: arc.From.Switch, Port: arc.From.Number}
}

// LanesOfLink names the directions of an arc's link that are this domain's: the
// arc itself, and unless it is an interlink the way back.
func LanesOfLink(arc topo.Arc) []Lane {
	if arc.Interlink != "" {
		return []Lane{LaneOf(arc)}
	}
	return []Lane{LaneOf(arc), {Switch: arc.To.Switch, Port: arc.To.Number}}
}

// Key names a segment. A path may pass through a domain several times, but
// enters by each interlink at most once. Entry is empty where the path starts.
type Key struct {
	Path  string `json:"path"`
	Entry string `json:"entry,omitempty"`
}

// IsRoot reports whether the path starts with this segment.
func (k Key) IsRoot() bool { return k.Entry == "" }

// Hop is a packet's way through one switch.
type Hop struct {
	Switch string `json:"switch"`
	In     uint32 `json:"in"`
	Out    uint32 `json:"out"`
}

// Fault says what is wrong with a path, here or downstream. It only worsens.
type Fault uint8

// The faults.
const (
	Sound     Fault = iota
	Stale           // it carries traffic, but should move: drained, or priced anew
	Broken          // it carries nothing
	Forbidden       // this domain's policy no longer allows it
)

// Claim says whose reservation a segment is. The attempts of one flow never
// carry traffic at the same time, so they share bandwidth: a lane is charged
// for the largest. That lets a resize or reroute reuse what the flow holds.
type Claim struct {
	Source  string `json:"source"`
	Flow    string `json:"flow,omitempty"`
	Attempt uint64 `json:"attempt,omitempty"`
	// Payer is the domain that asked for a return flow, where that is known.
	Payer string `json:"payer,omitempty" format:"3"`
	// Interval is a booking's. It may be set without a Flow, for one that reserves nothing.
	topo.Interval
}

// IsGeneral is true of a claim for which a path is the cheapest of all, whatever is free or planned.
func (c Claim) IsGeneral() bool { return c.Flow == "" && !c.Timed() }

// Member is the domain that the reservation counts against.
func (c Claim) Member() string { return cmp.Or(c.Payer, c.Source) }

// Microseconds is a sum of delays. That can exceed topo.MaxDelay, and as a topo.Delay could then not be read back.
type Microseconds uint64

// Segment is this domain's part of one path.
type Segment struct {
	Key
	Claim Claim  `json:"claim"`
	Class string `json:"class"`
	Hops  []Hop  `json:"hops"`
	// Exit is the interlink that the last hop leaves by, or empty for a host.
	Exit string `json:"exit,omitempty"`
	// Cost is what the segment cost when it was chosen.
	Cost topo.Cost `json:"cost"`
	// Measured is set on the path of a flow with a bound, which alone keeps its Delay.
	Measured bool         `json:"measured,omitempty" format:"3"`
	Delay    Microseconds `json:"delay,omitempty" format:"3"`
	// Packets arrive with Label, and leave with NextLabel. The links in between
	// take Label too, until a repair gives them the label Interior.
	Label     uint32 `json:"label"`
	NextLabel uint32 `json:"next_label,omitempty"`
	Interior  uint32 `json:"interior,omitempty" format:"2"`
	// Alternate is programmed and reserved beside the segment's own route, while a
	// repair makes before it breaks: first the new route, and then the old.
	Alternate *Route `json:"spare,omitempty" format:"2"`
	// Repriced counts the changes of cost or delay, here or downstream, that have yet to be
	// passed upstream, or where the path starts to be added up.
	Repriced uint64 `json:"repriced,omitempty" format:"2"`
	// Protects lists the paths that this one was set up as a backup of.
	Protects []string `json:"protects,omitempty" format:"2"`

	// Flow and Src are set where the path starts, Dst and MAC where it ends. A
	// dry run stores a name that no flow can have.
	Flow string       `json:"flow,omitempty"`
	Src  netip.Prefix `json:"src,omitzero"`
	Dst  netip.Prefix `json:"dst,omitzero"`
	MAC  string       `json:"mac,omitempty"`

	Rate  topo.Mbps        `json:"rate,omitempty"`
	State api.SegmentState `json:"state"`
	Fault Fault            `json:"fault,omitempty"`
	// Reason is that of the Fault.
	Reason *Reason `json:"reason,omitempty" format:"3"`
	// Unconfirmed means that the next domain has yet to confirm a release or a lower
	// rate. A released segment stays on record until it has.
	Unconfirmed bool `json:"owed,omitempty"`
}

// Group is the equal-flow group whose policy applies.
func (s *Segment) Group() topo.Group { return topo.Group{Source: s.Claim.Source, Class: s.Class} }

// Live reports whether the segment exists and has not been released.
func (s *Segment) Live() bool { return s != nil && s.State != api.SegmentReleasing }

// Switches names the segment's switches in order.
func (s *Segment) Switches() []string {
	names := make([]string, len(s.Hops))
	for i, hop := range s.Hops {
		names[i] = hop.Switch
	}
	return names
}

// Lanes lists the links that the segment sends on, by its own route or its alternate.
func (s *Segment) Lanes() []Lane {
	lanes := make([]Lane, 0, len(s.Hops))
	for _, hop := range s.Hops[:len(s.Hops)-1] {
		lanes = append(lanes, Lane{Switch: hop.Switch, Port: hop.Out})
	}
	if s.Exit != "" {
		lanes = append(lanes, Lane{Interlink: s.Exit})
	}
	if s.Alternate != nil {
		for _, lane := range s.Via(*s.Alternate).Lanes() {
			if !slices.Contains(lanes, lane) {
				lanes = append(lanes, lane)
			}
		}
	}
	return lanes
}

// Path is one of the paths that carry a flow.
type Path struct {
	ID   string    `json:"id"`
	Cost topo.Cost `json:"cost"`
	Rate topo.Mbps `json:"rate,omitempty"`
	// Delay is known only for a flow with a bound.
	Delay topo.Delay `json:"delay,omitempty" format:"3"`
}

// Admission is the answer to a flow's demand; empty until there is one.
type Admission string

// A flow that has been up comes back by itself. One that was refused its
// bandwidth must not take it later, unasked.
const (
	Granted Admission = "granted"
	Refused Admission = "refused"
)

// FlowSpec is what is wanted of a flow. It is not api.FlowSpec, so that a new
// field of the API cannot change the stored format unnoticed.
type FlowSpec struct {
	Name           string       `json:"name"`
	Src            netip.Prefix `json:"src"`
	Dst            netip.Prefix `json:"dst"`
	DSCP           *uint8       `json:"dscp,omitempty"`
	Class          string       `json:"class,omitempty"`
	Bandwidth      topo.Mbps    `json:"bandwidth,omitempty"`
	BothDirections bool         `json:"both_directions,omitempty"`
	Protect        bool         `json:"protect,omitempty" format:"2"`
	MaxDelay       topo.Delay   `json:"max_delay,omitempty" format:"3"`
	topo.Interval
}

// Flow is what is wanted, and the paths that serve it.
type Flow struct {
	FlowSpec
	// ID is random. It tells apart flows that had the same name, and is all
	// that other domains hear of a flow's identity.
	ID string `json:"id"`
	// Idempotency is the caller's key, and Request a digest of what it asked.
	Idempotency string `json:"idempotency,omitempty"`
	Request     string `json:"request,omitempty"`
	// RequestedBy and ReturnOf are the domain and ID of the flow that this one
	// is the return of.
	RequestedBy string `json:"requested_by,omitempty"`
	ReturnOf    string `json:"return_of,omitempty"`
	// Mesh names the mesh that keeps it.
	Mesh string `json:"mesh,omitempty" format:"3"`

	Phase Phase  `json:"phase,omitempty" format:"3"`
	Paths []Path `json:"paths,omitempty"`
	// Ingress is the switch that has its meter and counter, at index Slot, while it runs.
	Ingress string `json:"ingress,omitempty"`
	Slot    uint32 `json:"slot,omitempty"`
	// Group names its buckets. It changes with the paths, so that one write
	// moves the traffic.
	Group     uint32    `json:"group,omitempty"`
	Admission Admission `json:"admission,omitempty"`
	Cause     api.Cause `json:"cause,omitempty"`
	Detail    string    `json:"detail,omitempty"`
	// DownSince is set while a flow that has been up has no paths.
	DownSince time.Time `json:"down_since,omitzero" format:"3"`
	// Counted is what it carried before its present counter began.
	Counted api.Counters `json:"counted,omitzero" format:"2"`

	// Backups stand by in the buckets of BackupGroup.
	Backups     []Path `json:"backups,omitempty" format:"2"`
	BackupGroup uint32 `json:"backup_group,omitempty" format:"2"`
}

// Traffic is what a flow matches. No two flows match the same at one time.
type Traffic struct {
	src, dst netip.Prefix
	dscp     int
}

// Traffic is equal for flows that match the same packets.
func (spec FlowSpec) Traffic() Traffic {
	t := Traffic{spec.Src, spec.Dst, -1}
	if spec.DSCP != nil {
		t.dscp = int(*spec.DSCP)
	}
	return t
}

// Conditions is the domain's network, and what keeps parts of it out of use.
type Conditions struct {
	Revision        uint64       `json:"revision"`
	Domain          *topo.Domain `json:"domain"`
	Down            []Lane       `json:"down,omitempty"`
	DrainedLanes    []Lane       `json:"drained_lanes,omitempty"`
	DrainedSwitches []string     `json:"drained_switches,omitempty"`
	Windows         []Window     `json:"windows,omitempty" format:"3"`
	// Standby has the entries of dual-homed sites that do not serve them.
	Standby      []Home       `json:"standby,omitempty" format:"3"`
	SessionsDown []netip.Addr `json:"sessions_down,omitempty" format:"3"`
}
