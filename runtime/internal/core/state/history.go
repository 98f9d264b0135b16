package state

import (
	"cmp"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Reason says why a path has a fault, or why a command moves it.
type Reason struct {
	Cause api.EventCause `json:"cause"`
	api.Element
	// At is when this domain learned of it.
	At time.Time `json:"at,omitzero"`
}

// Shelf is a part of the history with a bound of its own, so that no kind of
// event can push out another.
type Shelf int

// The shelves.
const (
	OperatorsChanges Shelf = iota
	OperatorsFlows
	NetworkEvents
	FlowEvents
	SegmentEvents
	shelves
)

// shelfSizes and ShelfOf are part of the stored format: all replicas must drop the same events.
var shelfSizes = [shelves]int{OperatorsChanges: 5000, OperatorsFlows: 10000, NetworkEvents: 5000, FlowEvents: 30000, SegmentEvents: 20000}

// ShelfOf goes by an event's fields, so a new kind needs no new format.
func ShelfOf(e *api.Event) Shelf {
	switch {
	case e.Operator != "" && e.Flow != "":
		return OperatorsFlows
	case e.Operator != "":
		return OperatorsChanges
	case e.Flow != "":
		return FlowEvents
	case e.Source != "":
		return SegmentEvents
	}
	return NetworkEvents
}

// History has each shelf's events in the order of their IDs. Events are only ever
// appended, so a copy stays as it was.
type History [shelves][]*api.Event

// Full reports whether a shelf drops an event for each that it takes.
func (h *History) Full(s Shelf) bool { return len(h[s]) == shelfSizes[s] }

// Latest is the highest ID, or 0.
func (h *History) Latest() (id uint64) {
	for _, events := range h {
		if len(events) > 0 {
			id = max(id, events[len(events)-1].ID)
		}
	}
	return id
}

// record numbers events by their microsecond, as far as that keeps the numbers growing.
// So the histories of two clusters can be merged after a restore.
func (h *History) record(events []*api.Event) {
	for _, e := range events {
		e.ID = max(h.Latest()+1, uint64(max(e.Time.UnixMicro(), 0)))
		h.shelve(e)
	}
}

func (h *History) shelve(e *api.Event) {
	s := ShelfOf(e)
	if h.Full(s) {
		h[s] = h[s][1:]
	}
	h[s] = append(h[s], e)
}

// historyOf takes events in any order, and keeps one of each ID.
func historyOf(events []*api.Event) (h History) {
	slices.SortStableFunc(events, func(a, b *api.Event) int { return cmp.Compare(a.ID, b.ID) })
	for _, e := range slices.CompactFunc(events, func(a, b *api.Event) bool { return a.ID == b.ID }) {
		h.shelve(e)
	}
	return h
}

// HistoryOf returns a Machine's history as it is now.
func HistoryOf(m *Machine) History { return read(m, func() History { return m.history }) }

// MergeHistory adds events to a Machine that is about to become a snapshot for a restore.
func MergeHistory(m *Machine, h History) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if h.Latest() > 0 {
		m.history, m.version = historyOf(slices.Concat(append(h[:], m.history[:]...)...)), max(m.version, Format3)
	}
}
