package state

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
)

type snapshot struct {
	Version    int                 `json:"version"`
	LastGroup  uint32              `json:"last_group"`
	Conditions Conditions          `json:"conditions"`
	Settings   Settings            `json:"settings,omitzero" format:"2"`
	Flows      []*Flow             `json:"flows"`
	Segments   []*Segment          `json:"segments"`
	SpentKeys  []string            `json:"spent_keys,omitempty"`
	Meshes     *storedMeshes       `json:"meshes,omitempty" format:"3"`
	Readings   map[string]Readings `json:"readings,omitempty" format:"3"`
	Events     []*api.Event        `json:"events,omitempty" format:"3"`
}

// Snapshot captures the state. It copies only pointers, since records never change.
func (m *Machine) Snapshot() (io.WriterTo, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return &snapshot{
		Version:    m.version,
		LastGroup:  m.lastGroup,
		Conditions: m.conditions,
		Settings:   m.settings,
		Flows:      slices.Collect(maps.Values(m.flows)),
		Segments:   m.allSegments(),
		SpentKeys:  slices.Clone(m.spentKeys),
		Meshes:     m.store(),
		Readings:   maps.Clone(m.readings),
		Events:     slices.Concat(m.history[:]...),
	}, m.unreadable
}

func (s *snapshot) WriteTo(w io.Writer) (int64, error) {
	slices.SortFunc(s.Flows, func(a, b *Flow) int { return cmp.Compare(a.Name, b.Name) })
	slices.SortFunc(s.Segments, func(a, b *Segment) int {
		return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Entry, b.Entry))
	})
	s.Meshes.sort()
	data, err := json.Marshal(s)
	if err != nil {
		return 0, err
	}
	n, err := w.Write(data)
	return int64(n), err
}

// Restore replaces the state by a snapshot, or fails and leaves it as it was.
func (m *Machine) Restore(r io.Reader) error {
	var s snapshot
	err := decode(r, &s, &s.Version)
	if err == nil {
		err = s.check()
	}
	if err != nil {
		return fmt.Errorf("the snapshot cannot be read: %w", err)
	}

	t := s.tables()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.watchers.restored(&m.meshTables, &t.meshTables)
	m.tables, m.unreadable = t, nil
	return nil
}

func (s *snapshot) tables() tables {
	t := newTables()
	t.version, t.lastGroup, t.conditions = s.Version, s.LastGroup, s.Conditions
	t.settings, t.history, t.spentKeys = s.Settings, historyOf(s.Events), s.SpentKeys
	t.meshTables = s.Meshes.restore()
	t.ledger = newLedger(s.Conditions.Domain, nil)
	maps.Copy(t.readings, s.Readings)
	for _, flow := range s.Flows {
		t.indexFlow(nil, flow)
	}
	for _, segment := range s.Segments {
		t.indexSegment(nil, segment)
	}
	return t
}

// check refuses what would crash the indexes.
func (s *snapshot) check() error {
	if slices.ContainsFunc(s.Flows, func(f *Flow) bool { return f == nil || f.Slot > 1<<24 }) {
		return errors.New("it holds a malformed flow")
	}
	if slices.ContainsFunc(s.Segments, func(s *Segment) bool {
		return s == nil || len(s.Hops) == 0 || s.Alternate != nil && len(s.Alternate.Hops) == 0
	}) {
		return errors.New("it holds a segment without hops")
	}
	if slices.Contains(s.Events, nil) {
		return errors.New("it holds an empty event")
	}
	return s.Settings.Check()
}
