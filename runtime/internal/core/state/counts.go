package state

import "github.com/pycro-sdn/pycro/runtime/api"

// Count records what flows carried on counters that have since started again.
type Count struct {
	Flows []FlowCount `json:"flows"`
}

// FlowCount replaces a flow's Counted.
type FlowCount struct {
	ID      string       `json:"id"`
	Counted api.Counters `json:"counted"`
}

func (c *Count) applyTo(m *Machine) {
	for _, count := range c.Flows {
		if before := m.flowByID[count.ID]; before != nil {
			after := *before
			after.Counted = count.Counted
			m.putFlow(before, &after)
		}
	}
}
