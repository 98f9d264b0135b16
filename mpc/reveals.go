package mpc

import "github.com/pycro-sdn/pycro/topo"

// Reveals says in a few short lines, for people, what a domain learns from a
// tree under a protocol. The wording may change between releases.
func Reveals(protocol topo.Protocol) []string {
	own := "its own gateways' distances and parents"
	switch protocol {
	case topo.Strict:
		return []string{own, "nothing else"}
	case topo.Sealed:
		return []string{"its own segments of the path, if it is on it", "at the source, the total cost", "no distance"}
	}
	return []string{
		own,
		"in which turn each of its interlinks is offered, and whether that offer wins",
		"the ranking of the domains' next offers",
	}
}
