// Package scene turns what domains know into something to draw. The page and
// the lab's saved picture both draw a [Scene].
package scene

import (
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/layout"
	"github.com/pycro-sdn/pycro/topo"
)

// MaxDrawnFlows is how many flows can be told apart in one picture.
const MaxDrawnFlows = 16

// Scene has its parts refer to each other by index. A domain's radius is 1.
type Scene struct {
	Domains []Domain `json:"domains"`
	Nodes   []Node   `json:"nodes"`
	Links   []Link   `json:"links"`
	Flows   []Flow   `json:"flows"`
	// Crowded says that there are too many flows to draw at once.
	Crowded bool `json:"crowded"`

	nodeAt     map[topo.Endpoint]int
	linkAt     map[layout.Edge]int
	interlinks map[string]topo.Interlink
}

// Place is a position, with y growing downwards.
type Place struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

func (p Place) point() layout.Point { return complex(p.X, p.Y) }

// Domain is a disc. Of one that is not open, only the gateways are known.
type Domain struct {
	Place
	Name     string         `json:"name"`
	Open     bool           `json:"open"`
	Prefixes []netip.Prefix `json:"prefixes,omitempty"`
	// Spacing is about the least distance between its nodes.
	Spacing float64 `json:"spacing"`
	// TitleBelow is true when the interlinks leave more room there than above.
	TitleBelow bool `json:"title_below"`
}

// State is how a switch or a link stands.
type State string

// The states.
const (
	Up      State = "up"
	Down    State = "down"
	Partial State = "partly down" // some of the parallel links
	Drained State = "drained"
	Unknown State = "unknown" // it belongs to closed domains, or no switch can probe it
	// Connecting is a switch that a new leader has yet to reach. It forwards meanwhile.
	Connecting State = "connecting"
)

// Node is a switch.
type Node struct {
	Place
	Name     string         `json:"name"`
	Domain   int            `json:"domain"`
	Gateway  bool           `json:"gateway,omitempty"`
	State    State          `json:"state"`
	Problem  string         `json:"problem,omitempty"`
	Prefixes []netip.Prefix `json:"prefixes,omitempty"`
	// Maintenance has its own windows.
	Maintenance []topo.Maintenance `json:"maintenance,omitempty"`
	// LabelAngle points away from its links.
	LabelAngle float64 `json:"label_angle"`
}

// Link stands for every link between two switches.
type Link struct {
	Ends      layout.Edge `json:"ends"`
	Interlink bool        `json:"interlink,omitempty"`
	// Names are those of the interlinks.
	Names []string `json:"names,omitempty"`
	State State    `json:"state"`
	// Load is the largest share of an arc's bandwidth that is reserved, or in use.
	Load float64 `json:"load,omitempty"`
	// LabelAngle is the side on which to write a load.
	LabelAngle float64 `json:"label_angle,omitempty"`
	// Paths counts the paths that use it.
	Paths int   `json:"paths,omitempty"`
	Arcs  []Arc `json:"arcs,omitempty"`
}

// Arc is one direction of one link.
type Arc struct {
	From      int       `json:"from"`
	Port      uint32    `json:"port"`
	Cost      topo.Cost `json:"cost"`
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
	Reserved  topo.Mbps `json:"reserved,omitempty"`
	// Traffic is measured, in Mbit/s.
	Traffic float64 `json:"traffic,omitempty"`
	VLAN    uint16  `json:"vlan,omitempty"`
	Problem string  `json:"problem,omitempty"`
	State   State   `json:"state"`
	// Maintenance has the windows of the link and of its switches.
	Maintenance []topo.Maintenance `json:"maintenance,omitempty"`
	Calendar
}

// Flow is a flow of an open domain, or else one path of a closed domain's,
// which has no name or cost, and addresses only where it ends.
type Flow struct {
	Key    string `json:"key"`
	Name   string `json:"name,omitempty"`
	Source string `json:"source"`
	// Destination is empty for a nameless path that passes through.
	Destination string         `json:"destination,omitempty"`
	Src         netip.Prefix   `json:"src,omitzero"`
	Dst         netip.Prefix   `json:"dst,omitzero"`
	Class       string         `json:"class"`
	Bandwidth   topo.Mbps      `json:"bandwidth,omitempty"`
	Status      api.FlowStatus `json:"status"`
	Cause       api.Cause      `json:"cause,omitempty"`
	Detail      string         `json:"detail,omitempty"`
	AtRisk      bool           `json:"at_risk,omitempty"`
	Unknown     bool           `json:"unknown,omitempty"`
	Return      *api.Outcome   `json:"return,omitempty"`
	RequestedBy string         `json:"requested_by,omitempty"`
	Delay       topo.Delay     `json:"delay,omitempty"`
	MaxDelay    topo.Delay     `json:"max_delay,omitempty"`
	topo.Interval
	// Protect says that it asks for a backup, and Protected that it has one.
	Protect   bool `json:"protect,omitempty"`
	Protected bool `json:"protected,omitempty"`
	// Cost is text in JSON, since it can outgrow JavaScript's integers.
	Cost       uint64 `json:"cost,string"`
	FormerCost uint64 `json:"former_cost,string,omitempty"`
	Paths      []Path `json:"paths"`
	Mesh       *Mesh  `json:"mesh,omitempty"`

	keptBy string // a mesh
}

// Path is a path, or a stretch of one between closed domains.
type Path struct {
	Nodes     []int     `json:"nodes"`
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
	// Count is how many paths it stands for, if they have been folded.
	Count int `json:"count,omitempty"`
	// Lanes has each hop's distance to the right of its link, in line widths,
	// so that paths run side by side. Only the first MaxDrawnFlows have them.
	Lanes []float64 `json:"lanes,omitempty"`
	// Backup marks a path that stands by. A flow lists those last.
	Backup bool `json:"backup,omitempty"`
	// Lost marks an observed path whose packet did not arrive.
	Lost bool `json:"lost,omitempty"`
}

// NodeAt finds a switch's index.
func (s *Scene) NodeAt(at topo.Endpoint) (int, bool) {
	i, ok := s.nodeAt[at]
	return i, ok
}

func edge(a, b int) layout.Edge { return layout.Edge{min(a, b), max(a, b)} }
