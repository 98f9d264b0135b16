package httpapi

import "github.com/pycro-sdn/pycro/runtime/api"

func (s samples) addBGP(neighbors []api.BGPNeighbor) {
	for _, n := range neighbors {
		address := n.Neighbor.String()
		s.gauge("bgp_neighbor_up", "1 if a router has a session with any replica.", flag(n.Up), labels{"neighbor": address})
		for _, session := range n.Sessions {
			s.gauge("bgp_session_up", "1 if a router has a session with that replica.", flag(session.Up), labels{"neighbor": address, "speaker": session.Replica})
		}
		for kind, count := range map[string]int{"accepted": n.Accepted, "refused": n.Refused, "announced": n.Announced} {
			s.gauge("bgp_routes", "Routes accepted or refused from a router, and announced to it.", float64(count), labels{"neighbor": address, "kind": kind})
		}
		for _, r := range n.Refusals {
			s.gauge("bgp_refused_routes", "A router's routes that are refused.", float64(r.Count), labels{"neighbor": address, "reason": string(r.Reason)})
		}
	}
}
