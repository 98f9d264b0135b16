package state

import (
	"context"
	"maps"
	"slices"
)

// Draft is a copy of a Machine's network, flows and segments, with a Log of its own.
// What is applied to it reaches no replica, switch or observer.
type Draft struct {
	State *Machine
	real  Log
}

// NewDraft takes the formats that it may write from the real Log.
func NewDraft(m *Machine, real Log) Draft {
	s := read(m, func() *snapshot {
		return &snapshot{Version: m.version, Conditions: m.conditions, Flows: slices.Collect(maps.Values(m.flows)), Segments: m.allSegments()}
	})
	return Draft{&Machine{tables: s.tables()}, real}
}

// Apply implements Log.
func (d Draft) Apply(c Command) error {
	d.State.mu.Lock()
	defer d.State.mu.Unlock()
	defer func() { d.State.notifications = nil }()
	return d.State.dispatch(c)
}

// Verify implements Log.
func (d Draft) Verify(ctx context.Context) error { return d.real.Verify(ctx) }

// MayWrite implements Log.
func (d Draft) MayWrite(format int) bool { return d.real.MayWrite(format) }
