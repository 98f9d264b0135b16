package flows

import (
	"iter"
	"maps"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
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

// countCache holds the counts for as long as the state and the network stay as they are.
type countCache struct {
	mu      sync.Mutex
	applied uint64
	network *topology.Snapshot
	counts  api.FlowCounts
	causes  map[api.Cause]int
}

// Counts counts the flows by their status, and those that are down by their cause.
func (m *Manager) Counts() (api.FlowCounts, map[api.Cause]int) {
	c := &m.counted
	c.mu.Lock()
	defer c.mu.Unlock()
	if applied, network := m.State.Applied(), m.Network.Now(); c.network != network || c.applied != applied {
		c.network, c.applied, c.counts, c.causes = network, applied, api.FlowCounts{}, map[api.Cause]int{}
		for _, f := range m.State.Flows() {
			c.tally(m.outcomeOf(f), f.Protect, carry(m.State, f.Backups))
		}
	}
	return c.counts, maps.Clone(c.causes)
}

func (c *countCache) tally(outcome api.Outcome, wantsBackup, hasBackup bool) {
	switch outcome.Status {
	case api.FlowUp:
		c.counts.Up++
		if hasBackup {
			c.counts.Protected++
		} else if wantsBackup {
			c.counts.Unprotected++
		}
	case api.FlowDown:
		c.counts.Down++
		c.causes[outcome.Cause]++
		if outcome.Unknown {
			c.counts.Unknown++
		}
	case api.FlowPending:
		c.counts.Pending++
	}
}
