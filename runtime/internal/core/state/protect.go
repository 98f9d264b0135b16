package state

import (
	"errors"
	"maps"
	"slices"
)

// Why a command on a backup was refused.
var (
	ErrShared = errors.New("a path and its backup would share a link")
	ErrMoved  = errors.New("the flow has moved meanwhile")
)

// Links lists every link that the segment uses, in both directions.
func (s *Segment) Links() []Lane {
	links := s.Lanes()
	for _, hop := range s.Hops[1:] {
		links = append(links, Lane{Switch: hop.Switch, Port: hop.In})
	}
	if !s.IsRoot() {
		links = append(links, Lane{Interlink: s.Entry})
	}
	return links
}

// LiveSegments lists this domain's live parts of some of a source's paths.
func (m *Machine) LiveSegments(source string, paths []string) []*Segment {
	return read(m, func() []*Segment { return m.liveSegments(source, paths) })
}

func (t *tables) liveSegments(source string, paths []string) (found []*Segment) {
	for _, path := range paths {
		for _, s := range t.segments[path] {
			if s.Live() && s.Claim.Source == source {
				found = append(found, s)
			}
		}
	}
	return found
}

// Partners lists the segments that s must share no link with: those that it
// protects, and those that protect it.
func (m *Machine) Partners(s *Segment) []*Segment {
	return read(m, func() []*Segment { return m.partners(s) })
}

func (t *tables) partners(s *Segment) []*Segment {
	return t.liveSegments(s.Claim.Source, slices.AppendSeq(slices.Clone(s.Protects), maps.Keys(t.protectors[s.Path])))
}

func (t *tables) checkDisjoint(s *Segment) error {
	for _, partner := range t.partners(s) {
		theirs := partner.Links()
		if slices.ContainsFunc(s.Links(), func(l Lane) bool { return slices.Contains(theirs, l) }) {
			return ErrShared
		}
	}
	return nil
}

// Protect gives a flow committed backups, or with none takes them away. Group
// is that of the paths which they were found for.
type Protect struct {
	ID      string `json:"id"`
	Group   uint32 `json:"group"`
	Backups []Path `json:"backups,omitempty"`
}

func (c *Protect) applyTo(m *Machine) error {
	before := m.flowByID[c.ID]
	if before == nil || before.Group != c.Group {
		return ErrMoved
	}
	if err := m.checkCommitted(c.Backups); err != nil {
		return err
	}
	m.editFlow(before, func(f *Flow) { m.setBackups(f, c.Backups) })
	return nil
}

func (t *tables) setBackups(f *Flow, backups []Path) {
	if f.Backups, f.BackupGroup = backups, 0; len(backups) > 0 {
		f.BackupGroup = t.nextGroup()
	}
}

// SwitchOver makes a flow's backups its paths, unless it has moved from Group
// or they have been dropped. The buckets stay, so it takes one write.
type SwitchOver struct {
	ID    string `json:"id"`
	Group uint32 `json:"group"`
}

func (c *SwitchOver) applyTo(m *Machine) error {
	before := m.flowByID[c.ID]
	if before == nil || before.Group != c.Group || len(before.Backups) == 0 {
		return ErrMoved
	}
	m.editFlow(before, func(f *Flow) { f.Paths, f.Group, f.Backups, f.BackupGroup = f.Backups, f.BackupGroup, nil, 0 })
	return nil
}
