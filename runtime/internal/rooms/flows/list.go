package flows

import (
	"iter"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// listBatch is how many flows a list takes from the state at a time.
const listBatch = 256

// From yields the flows in the order of their names, from a name on. Each is as
// it was at some moment since the call.
func (m *Manager) From(name string) iter.Seq[api.Flow] {
	return func(yield func(api.Flow) bool) {
		for from := name; ; {
			batch := m.State.FlowsFrom(from, listBatch)
			for _, f := range batch {
				if !yield(m.describe(f)) {
					return
				}
			}
			if len(batch) < listBatch {
				return
			}
			from = batch[len(batch)-1].Name + "\x00"
		}
	}
}

// countCache holds the counts for as long as the state stays as it is.
type countCache struct {
	mu      sync.Mutex
	known   bool
	applied uint64
	counts  api.FlowCounts
}

// Counts counts the flows by their status.
func (m *Manager) Counts() api.FlowCounts {
	c := &m.counted
	c.mu.Lock()
	defer c.mu.Unlock()
	if applied := m.State.Applied(); !c.known || c.applied != applied {
		c.known, c.applied, c.counts = true, applied, api.FlowCounts{}
		for _, f := range m.State.Flows() {
			tally(&c.counts, m.outcomeOf(f).Status, f.Protect, carry(m.State, f.Backups))
		}
	}
	return c.counts
}

func tally(counts *api.FlowCounts, status api.FlowStatus, wantsBackup, hasBackup bool) {
	switch status {
	case api.FlowUp:
		counts.Up++
		if hasBackup {
			counts.Protected++
		} else if wantsBackup {
			counts.Unprotected++
		}
	case api.FlowDown:
		counts.Down++
	case api.FlowPending:
		counts.Pending++
	}
}
