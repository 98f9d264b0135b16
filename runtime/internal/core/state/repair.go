package state

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// Way is a segment's course between its first and last switch.
type Way struct {
	Hops []Hop `json:"hops"`
	// Label is on the links between those switches.
	Label uint32    `json:"label"`
	Cost  topo.Cost `json:"cost"`
}

// Way is the one that the segment takes.
func (s *Segment) Way() Way { return Way{s.Hops, cmp.Or(s.Interior, s.Label), s.Cost} }

// Via is the segment as it would be on another way, with no spare.
func (s *Segment) Via(w Way) *Segment {
	moved := *s
	moved.Hops, moved.Interior, moved.Cost, moved.Spare = w.Hops, w.Label, w.Cost, nil
	return &moved
}

func (s *Segment) labels() []uint32 {
	if s.Spare != nil {
		return []uint32{s.Label, s.Way().Label, s.Spare.Label}
	}
	return []uint32{s.Label, s.Way().Label}
}

// SetSpare prepares a second way for a committed segment, or with nil drops it.
type SetSpare struct {
	Key
	Way *Way `json:"way,omitempty"`
}

func (m *Machine) setSpare(c *SetSpare) error {
	s := m.segment(c.Key)
	if !s.Live() {
		return ErrNoSegment
	}
	if c.Way != nil {
		if err := m.admitWay(s, *c.Way); err != nil {
			return err
		}
	}
	m.editSegment(s, func(s *Segment) { s.Spare = c.Way })
	return nil
}

// Reroute moves a committed segment. If the new way is its spare, the old way
// becomes the spare; otherwise it goes at once.
type Reroute struct {
	Key
	Way Way `json:"way"`
}

func (m *Machine) reroute(c *Reroute) error {
	s := m.segment(c.Key)
	if !s.Live() {
		return ErrNoSegment
	}
	moved := s.Via(c.Way)
	if s.Spare != nil && s.Spare.Label == c.Way.Label && slices.Equal(s.Spare.Hops, c.Way.Hops) {
		moved.Spare = new(s.Way())
	} else if err := m.admitWay(s, c.Way); err != nil {
		return err
	}
	if moved.Cost != s.Cost {
		moved.Repriced++
	}
	m.putSegment(s, moved)
	return nil
}

func (t *tables) admitWay(s *Segment, w Way) error {
	if t.labels[w.Label] {
		return ErrLabelTaken
	}
	moved, held := s.Via(w), s.Lanes()
	for _, lane := range moved.Lanes() {
		if !slices.Contains(held, lane) && t.ledger.room(lane, s.Claim) < s.Rate {
			return ErrNoRoom
		}
	}
	return t.checkDisjoint(moved)
}

// Reprice records that a segment's changes of cost have been dealt with, as far
// as Seen of them. Where the path starts, it gives the path's new cost.
type Reprice struct {
	Key
	Seen uint64    `json:"seen"`
	Cost topo.Cost `json:"cost,omitempty"`
}

func (m *Machine) reprice(c *Reprice) {
	s := m.segment(c.Key)
	if !s.Live() {
		return
	}
	m.editSegment(s, func(s *Segment) { s.Repriced -= min(s.Repriced, c.Seen) })
	if before := m.flows[s.Flow]; s.IsRoot() && before != nil {
		after := *before
		after.Paths, after.Backups = withCost(before.Paths, s.Path, c.Cost), withCost(before.Backups, s.Path, c.Cost)
		m.putFlow(before, &after)
	}
}

func withCost(paths []Path, id string, cost topo.Cost) []Path {
	paths = slices.Clone(paths)
	for i := range paths {
		if paths[i].ID == id {
			paths[i].Cost = cost
		}
	}
	return paths
}
