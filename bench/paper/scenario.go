package paper

import "github.com/pycro-sdn/pycro/topo"

// Scenario returns a topology of Table II as [Run] builds it from the same maps
// and seed, with three flows that each need a tree of their own.
func Scenario(topology int, maps string, seed uint64) (*topo.Scenario, error) {
	all := tableII()
	if err := within("topology", []int{topology}, 1, len(all)); err != nil {
		return nil, err
	}
	networks, err := chooseNetworks(maps, seed)
	if err != nil {
		return nil, err
	}
	s := all[topology-1]
	scenario, err := s.build(networks, seed)
	if err != nil {
		return nil, err
	}
	for _, t := range treeTrials(scenario, 3, s.random(seed, "trees")) {
		scenario.Flows = append(scenario.Flows, t.flow)
	}
	return scenario, nil
}

// chooseNetworks reads the maps in a folder, or without one generates networks of their sizes.
func chooseNetworks(maps string, seed uint64) ([]network, error) {
	if maps == "" {
		return generateNetworks(seed), nil
	}
	return loadNetworks(maps)
}
