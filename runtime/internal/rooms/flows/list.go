package flows

import (
	"iter"
	"maps"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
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
	counts  counts
}

type counts struct {
	all    api.FlowCounts
	causes map[api.Cause]int
	byMesh map[string]api.FlowCounts
}

// Counts counts the flows by their status, and those that are down by their cause.
func (m *Manager) Counts() (api.FlowCounts, map[api.Cause]int) {
	c := m.counted.of(m)
	return c.all, maps.Clone(c.causes)
}

// CountsOf counts a mesh's flows by their status.
func (m *Manager) CountsOf(mesh string) api.FlowCounts { return m.counted.of(m).byMesh[mesh] }

// forget is for a change that neither shows.
func (c *countCache) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.network = nil
}

func (c *countCache) of(m *Manager) counts {
	c.mu.Lock()
	defer c.mu.Unlock()
	if applied, network := m.State.Applied(), m.Network.Now(); c.network != network || c.applied != applied {
		c.network, c.applied, c.counts = network, applied, counts{causes: map[api.Cause]int{}, byMesh: map[string]api.FlowCounts{}}
		for _, f := range m.State.Flows() {
			c.counts.add(f, m.outcomeOf(f), carry(m.State, f.Backups))
		}
	}
	return c.counts
}

func (c *counts) add(f *state.Flow, outcome api.Outcome, hasBackup bool) {
	plus := func(n api.FlowCounts) api.FlowCounts {
		if outcome.AtRisk {
			n.AtRisk++
		}
		switch outcome.Status {
		case api.FlowUp:
			if n.Up++; hasBackup {
				n.Protected++
			} else if f.Protect {
				n.Unprotected++
			}
		case api.FlowDown:
			if n.Down++; outcome.Unknown {
				n.Unknown++
			}
		case api.FlowBooked:
			n.Booked++
		case api.FlowEnded:
			n.Ended++
		case api.FlowPending:
			n.Pending++
		}
		return n
	}
	c.all, c.byMesh[f.Mesh] = plus(c.all), plus(c.byMesh[f.Mesh])
	if outcome.Status == api.FlowDown {
		c.causes[outcome.Cause]++
	}
}
