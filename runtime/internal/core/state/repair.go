package state

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// Route is a segment's course between its first and last switch.
type Route struct {
	Hops []Hop `json:"hops"`
	// Label is on the links between those switches.
	Label uint32    `json:"label"`
	Cost  topo.Cost `json:"cost"`
}

// Route is the one that the segment takes.
func (s *Segment) Route() Route { return Route{s.Hops, cmp.Or(s.Interior, s.Label), s.Cost} }

// Via is the segment as it would be on another route, with no alternate.
func (s *Segment) Via(r Route) *Segment {
	moved := *s
	moved.Hops, moved.Interior, moved.Cost, moved.Alternate = r.Hops, r.Label, r.Cost, nil
	return &moved
}

func (s *Segment) labels() []uint32 {
	if s.Alternate != nil {
		return []uint32{s.Label, s.Route().Label, s.Alternate.Label}
	}
	return []uint32{s.Label, s.Route().Label}
}

// SetAlternate prepares a second route for a committed segment, or with nil drops it.
type SetAlternate struct {
	Key
	Route *Route `json:"way,omitempty"`
}

func (c *SetAlternate) applyTo(m *Machine) error {
	s := m.segment(c.Key)
	if !s.Live() {
		return ErrNoSegment
	}
	if c.Route != nil {
		if err := m.admitRoute(s, *c.Route); err != nil {
			return err
		}
	}
	m.editSegment(s, func(s *Segment) { s.Alternate = c.Route })
	return nil
}

// Reroute moves a committed segment. If the new route is its alternate, the old route
// becomes the alternate; otherwise it goes at once.
type Reroute struct {
	Key
	Route Route `json:"way"`
}

func (c *Reroute) applyTo(m *Machine) error {
	s := m.segment(c.Key)
	if !s.Live() {
		return ErrNoSegment
	}
	moved := s.Via(c.Route)
	if s.Alternate != nil && s.Alternate.Label == c.Route.Label && slices.Equal(s.Alternate.Hops, c.Route.Hops) {
		moved.Alternate = new(s.Route())
	} else if err := m.admitRoute(s, c.Route); err != nil {
		return err
	}
	if moved.Cost != s.Cost {
		moved.Repriced++
	}
	m.putSegment(s, moved)
	return nil
}

func (t *tables) admitRoute(s *Segment, r Route) error {
	if t.labels[r.Label] != nil {
		return ErrLabelTaken
	}
	moved, held := s.Via(r), s.Lanes()
	for _, lane := range moved.Lanes() {
		if !slices.Contains(held, lane) && t.ledger.free(resource{lane: lane}, s) < s.Rate {
			return ErrNoBandwidth
		}
	}
	return t.checkDisjoint(moved)
}

// Reprice records that a segment's changes of cost have been dealt with, as far
// as Seen of them. Where the path starts, it gives the path's new cost and delay.
type Reprice struct {
	Key
	Seen  uint64     `json:"seen"`
	Cost  topo.Cost  `json:"cost,omitempty"`
	Delay topo.Delay `json:"delay,omitempty" format:"3"`
}

func (c *Reprice) applyTo(m *Machine) {
	s := m.segment(c.Key)
	if !s.Live() {
		return
	}
	m.editSegment(s, func(s *Segment) { s.Repriced -= min(s.Repriced, c.Seen) })
	if before := m.flows[s.Flow]; s.IsRoot() && before != nil {
		m.editFlow(before, func(f *Flow) { f.Paths, f.Backups = c.edit(f.Paths), c.edit(f.Backups) })
	}
}

func (c *Reprice) edit(paths []Path) []Path {
	paths = slices.Clone(paths)
	for i := range paths {
		if paths[i].ID == c.Path {
			paths[i].Cost, paths[i].Delay = c.Cost, c.Delay
		}
	}
	return paths
}

// SetDelay records what a repair or an edit has made of a measured segment's delay.
type SetDelay struct {
	Key
	Delay Microseconds `json:"delay,omitempty"`
}

func (c *SetDelay) applyTo(m *Machine) {
	if s := m.segment(c.Key); s.Live() {
		m.editSegment(s, func(s *Segment) { s.Delay, s.Repriced = c.Delay, s.Repriced+1 })
	}
}
