package flows

import (
	"cmp"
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
	all     tally
	byMesh  map[string]*tally
}

type tally struct {
	counts api.FlowCounts
	causes map[api.Cause]int
}

// Counts counts the flows by their status, and those that are down by their cause.
func (m *Manager) Counts() (api.FlowCounts, map[api.Cause]int) {
	all, _ := m.counted.of(m)
	return all.counts, maps.Clone(all.causes)
}

// CountsOf counts a mesh's flows by their status.
func (m *Manager) CountsOf(mesh string) api.FlowCounts {
	_, byMesh := m.counted.of(m)
	return cmp.Or(byMesh[mesh], new(tally)).counts
}

func (c *countCache) of(m *Manager) (all tally, byMesh map[string]*tally) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if applied, network := m.State.Applied(), m.Network.Now(); c.network != network || c.applied != applied {
		c.network, c.applied, c.all, c.byMesh = network, applied, tally{causes: map[api.Cause]int{}}, map[string]*tally{}
		for _, f := range m.State.Flows() {
			outcome := m.outcomeOf(f)
			if c.all.add(outcome, f.Protect, carry(m.State, f.Backups)); f.Mesh == "" {
				continue
			}
			if c.byMesh[f.Mesh] == nil {
				c.byMesh[f.Mesh] = &tally{causes: map[api.Cause]int{}}
			}
			c.byMesh[f.Mesh].add(outcome, false, false)
		}
	}
	return c.all, c.byMesh
}

func (c *tally) add(outcome api.Outcome, wantsBackup, hasBackup bool) {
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
	case api.FlowBooked:
		c.counts.Booked++
	case api.FlowEnded:
		c.counts.Ended++
	case api.FlowPending:
		c.counts.Pending++
	}
}
