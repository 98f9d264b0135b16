package bgp

// GoBGP has one table for all routers, and each router may hear only some of it. So a
// route in that table carries a community for each router that is to hear it. The export
// policy matches on those, removes them, and sets the router's next hop. When a route
// loses a router's community, GoBGP withdraws it from that router alone.

import (
	"cmp"
	"fmt"
	"net/netip"

	gobgp "github.com/osrg/gobgp/v4/api"
)

// A tag is the community that stands for one router.
type tag = uint32

const importPolicy, exportPolicy = "own", "routers"

func (s *server) assignPolicies() error {
	assign := func(direction gobgp.PolicyDirection, policies ...*gobgp.Policy) error {
		return s.bgp.SetPolicyAssignment(s.ctx, &gobgp.SetPolicyAssignmentRequest{Assignment: &gobgp.PolicyAssignment{
			Direction: direction, Policies: policies, DefaultAction: gobgp.RouteAction_ROUTE_ACTION_REJECT,
		}})
	}
	return cmp.Or(s.setPolicy(),
		assign(gobgp.PolicyDirection_POLICY_DIRECTION_IMPORT, &gobgp.Policy{Name: importPolicy}),
		assign(gobgp.PolicyDirection_POLICY_DIRECTION_EXPORT, &gobgp.Policy{Name: exportPolicy}))
}

func (s *server) setPolicy() error {
	const accept, matchAny = gobgp.RouteAction_ROUTE_ACTION_ACCEPT, gobgp.MatchSet_TYPE_ANY
	export := &gobgp.Policy{Name: exportPolicy}
	request := &gobgp.SetPoliciesRequest{Policies: []*gobgp.Policy{export, {Name: importPolicy, Statements: []*gobgp.Statement{{
		Name: importPolicy, Conditions: &gobgp.Conditions{RouteType: gobgp.Conditions_ROUTE_TYPE_LOCAL}, Actions: &gobgp.Actions{RouteAction: accept},
	}}}}}
	for address, n := range s.neighbors {
		name := address.String()
		request.DefinedSets = append(request.DefinedSets,
			&gobgp.DefinedSet{DefinedType: gobgp.DefinedType_DEFINED_TYPE_NEIGHBOR, Name: name, List: []string{netip.PrefixFrom(address, address.BitLen()).String()}},
			&gobgp.DefinedSet{DefinedType: gobgp.DefinedType_DEFINED_TYPE_COMMUNITY, Name: name, List: []string{fmt.Sprintf("%d:%d", n.tag>>16, n.tag&0xffff)}})
		for i, gateway := range n.gateways() {
			if !gateway.IsValid() {
				continue
			}
			export.Statements = append(export.Statements, &gobgp.Statement{
				Name: name + " by " + gateway.String(),
				Conditions: &gobgp.Conditions{
					NeighborSet: &gobgp.MatchSet{Type: matchAny, Name: name}, CommunitySet: &gobgp.MatchSet{Type: matchAny, Name: name},
					AfiSafiIn: families[i : i+1],
				},
				Actions: &gobgp.Actions{
					RouteAction: accept, Nexthop: &gobgp.NexthopAction{Address: gateway.String()},
					Community: &gobgp.CommunityAction{Type: gobgp.CommunityAction_TYPE_REPLACE},
				},
			})
		}
	}
	return s.bgp.SetPolicies(s.ctx, request)
}
