package state

// FlowsFrom returns up to limit flows in the order of their names, from a name on.
func (m *Machine) FlowsFrom(name string, limit int) []*Flow {
	return read(m, func() (flows []*Flow) {
		m.flowNames.AscendGreaterOrEqual(name, func(name string) bool {
			flows = append(flows, m.flows[name])
			return len(flows) < limit
		})
		return flows
	})
}
