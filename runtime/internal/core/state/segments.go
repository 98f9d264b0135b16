package state

import (
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// Why a command on a segment was refused.
var (
	ErrNoSegment    = errors.New("the segment has expired or been released")
	ErrDuplicate    = errors.New("the path already enters here")
	ErrLabelTaken   = errors.New("the label is in use")
	ErrNoBandwidth  = errors.New("a link, a port or a quota lacks the bandwidth")
	ErrTooManyPaths = errors.New("too many paths")
	ErrTooManyHolds = errors.New("too many holds")
)

// Hold records a new segment, with no bandwidth yet. The limits are those of
// its source domain.
type Hold struct {
	Segment  Segment `json:"segment"`
	MaxPaths int     `json:"max_paths"`
	MaxHolds int     `json:"max_holds"`
	// Commit commits it too, which saves a set-up in one pass a write.
	Commit bool `json:"commit,omitempty" format:"3"`
}

func (c *Hold) applyTo(m *Machine) error {
	s := &c.Segment
	switch {
	case m.segment(s.Key) != nil:
		return ErrDuplicate
	case m.paths[s.Claim.Source] >= c.MaxPaths:
		return ErrTooManyPaths
	case m.holds[s.Claim.Source] >= c.MaxHolds:
		return ErrTooManyHolds
	case m.labels[s.Label] != nil:
		return ErrLabelTaken
	}
	if err := m.checkDisjoint(s); err != nil {
		return err
	}
	if s.State, s.Rate = api.SegmentHeld, 0; c.Commit {
		s.State = api.SegmentCommitted
	}
	m.putSegment(nil, s)
	return nil
}

// SetRate reserves bandwidth for a held segment, or lowers a committed one's.
type SetRate struct {
	Key
	Rate topo.Mbps `json:"rate"`
}

func (c *SetRate) applyTo(m *Machine) error {
	s := m.segment(c.Key)
	switch {
	case !s.Live():
		return ErrNoSegment
	case c.Rate < s.Rate:
		m.editSegment(s, func(s *Segment) { s.Rate, s.Unconfirmed = c.Rate, s.Exit != "" })
	case s.State == api.SegmentCommitted:
		// A committed rate never rises, so a late copy of an earlier request is harmless.
	case c.Rate-s.Rate > m.ledger.freeFor(s):
		return ErrNoBandwidth
	default:
		m.editSegment(s, func(s *Segment) { s.Rate = c.Rate })
	}
	return nil
}

func (m *Machine) commit(key Key) error {
	s := m.segment(key)
	if !s.Live() {
		return ErrNoSegment
	}
	if s.State == api.SegmentHeld {
		m.editSegment(s, func(s *Segment) { s.State = api.SegmentCommitted })
	}
	return nil
}

// Mark records a fault, or a change of cost downstream, on those of the segments that are live.
type Mark struct {
	Keys     []Key   `json:"keys"`
	Fault    Fault   `json:"fault"`
	Repriced bool    `json:"repriced,omitempty" format:"2"`
	Reason   *Reason `json:"reason,omitempty" format:"3"`
}

func (c *Mark) applyTo(m *Machine) {
	for _, key := range c.Keys {
		if s := m.segment(key); s.Live() && s.Fault < c.Fault {
			m.editSegment(s, func(s *Segment) { s.Fault, s.Reason = c.Fault, c.Reason })
		} else if s.Live() && c.Repriced {
			m.editSegment(s, func(s *Segment) { s.Repriced++ })
		}
	}
}

// Release frees a segment's bandwidth and entries.
type Release struct {
	Key
	// IfHeld spares a segment that has been committed meanwhile.
	IfHeld bool `json:"if_held,omitempty"`
	// Known means that the next domain is being told in another way.
	Known bool `json:"known,omitempty"`
}

func (c *Release) applyTo(m *Machine) {
	s := m.segment(c.Key)
	switch {
	case !s.Live(), c.IfHeld && s.State != api.SegmentHeld:
	case s.Exit == "" || c.Known:
		m.putSegment(s, nil)
	default:
		m.editSegment(s, func(s *Segment) { s.State, s.Unconfirmed = api.SegmentReleasing, true })
	}
}

// Confirm records that the next domain has released a segment, or taken a rate.
type Confirm struct {
	Key
	Released bool      `json:"released,omitempty"`
	Rate     topo.Mbps `json:"rate,omitempty"`
}

func (c *Confirm) applyTo(m *Machine) {
	s := m.segment(c.Key)
	switch {
	case s == nil:
	case !s.Live() && c.Released:
		m.putSegment(s, nil)
	case s.Live() && s.Unconfirmed && s.Rate == c.Rate:
		m.editSegment(s, func(s *Segment) { s.Unconfirmed = false })
	}
}

// KeysPerCommand bounds the segments that one command, or one audit, names.
const KeysPerCommand = 4096
