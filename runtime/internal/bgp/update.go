package bgp

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	gobgp "github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	wire "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
)

func (s *server) sessionChanged(peer apiutil.PeerState) {
	if s.ctx.Err() != nil {
		return
	}
	switch peer.SessionState {
	case wire.BGP_FSM_ESTABLISHED:
		s.Logger.Info("a BGP session is up", "neighbor", peer.NeighborAddress)
		s.heard.established(peer.NeighborAddress)
	case wire.BGP_FSM_IDLE:
		overLimit := peer.AdminState == gobgp.PeerState_ADMIN_STATE_PFX_CT
		if why := whyEnded(peer, overLimit); s.heard.ended(peer.NeighborAddress, why, overLimit) {
			s.Logger.Warn("a BGP session is down", "neighbor", peer.NeighborAddress, "reason", why)
		}
	}
}

// whyEnded is empty if it was our own doing.
func whyEnded(peer apiutil.PeerState, overLimit bool) string {
	_, notification, _ := strings.Cut(peer.DisconnectMessage, " ")
	switch reason := peer.DisconnectReason; {
	case overLimit:
		return fmt.Sprintf("the router announced more than its max_prefixes, and is kept out for %.0f s", limitPause.Seconds())
	case peer.AdminState == gobgp.PeerState_ADMIN_STATE_DOWN:
	case reason == gobgp.PeerState_DISCONNECT_REASON_BAD_PEER_AS:
		return "the router has another AS than its hosts entry states"
	case reason == gobgp.PeerState_DISCONNECT_REASON_HOLD_TIMER_EXPIRED:
		return "the router was silent for the hold time"
	case reason == gobgp.PeerState_DISCONNECT_REASON_READ_FAILED || reason == gobgp.PeerState_DISCONNECT_REASON_WRITE_FAILED:
		return "the connection was lost"
	case reason == gobgp.PeerState_DISCONNECT_REASON_NOTIFICATION_RECEIVED:
		return "the router ended it: " + notification
	case reason == gobgp.PeerState_DISCONNECT_REASON_NOTIFICATION_SENT:
		return "the replica ended it: " + notification
	case reason == gobgp.PeerState_DISCONNECT_REASON_INVALID_MSG:
		return "the router sent a message that is malformed or out of place"
	}
	return ""
}

// updated takes the paths of one UPDATE, in which all that are announced have the same attributes.
func (s *server) updated(paths []*apiutil.Path) {
	changes := make([]routes.Change, 0, len(paths))
	var route *routes.Route
	for _, path := range paths {
		nlri, isPrefix := path.Nlri.(*wire.IPAddrPrefix)
		if !isPrefix || path.Family != wire.RF_IPv4_UC && path.Family != wire.RF_IPv6_UC {
			continue
		}
		change := routes.Change{Neighbor: path.PeerAddress, Prefix: nlri.Prefix.Masked(), Withdrawn: path.Withdrawal}
		if !path.Withdrawal {
			if route == nil {
				route = new(routeOf(path.Attrs, s.as))
			}
			change.Route = *route
		}
		changes = append(changes, change)
	}
	if s.ctx.Err() == nil {
		s.heard.update(changes)
	}
}

// routeOf keeps the AS path alone. See RFC 4271 9.1.2 for loops, RFC 7607 for AS 0, and RFC 1997.
func routeOf(attributes []wire.PathAttributeInterface, own uint32) routes.Route {
	var numbers []uint32
	for _, attribute := range attributes {
		switch a := attribute.(type) {
		case *wire.PathAttributeAsPath:
			for _, segment := range a.Value {
				if segment.GetType() != wire.BGP_ASPATH_ATTR_TYPE_SEQ {
					return routes.Route{Fault: api.RouteBadPath}
				}
				numbers = append(numbers, segment.GetAS()...)
			}
		case *wire.PathAttributeCommunities:
			for _, kept := range []wire.WellKnownCommunity{wire.COMMUNITY_NO_EXPORT, wire.COMMUNITY_NO_ADVERTISE, wire.COMMUNITY_NO_EXPORT_SUBCONFED} {
				if slices.Contains(a.Value, uint32(kept)) {
					return routes.Route{Fault: api.RouteNoExport}
				}
			}
		}
	}
	switch {
	case slices.Contains(numbers, own):
		return routes.Route{Fault: api.RouteLoop}
	case len(numbers) > state.MaxASPath || slices.Contains(numbers, 0):
		return routes.Route{Fault: api.RouteBadPath}
	}
	return routes.Route{ASPath: state.ASPathOf(numbers)}
}

// attributesOf is for routes of one IP version. The export policy sets the next hop.
func attributesOf(is4 bool, path state.ASPath, routers []tag) []wire.PathAttributeInterface {
	var segments []wire.AsPathParamInterface
	if numbers := path.Numbers(); len(numbers) > 0 {
		segments = append(segments, wire.NewAs4PathParam(wire.BGP_ASPATH_ATTR_TYPE_SEQ, numbers))
	}
	unset := netip.IPv6Loopback()
	if is4 {
		unset = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	nextHop, _ := wire.NewPathAttributeNextHop(unset) // it fails only for an invalid address
	return []wire.PathAttributeInterface{
		wire.NewPathAttributeOrigin(wire.BGP_ORIGIN_ATTR_TYPE_IGP), wire.NewPathAttributeAsPath(segments), wire.NewPathAttributeCommunities(routers), nextHop,
	}
}

// pathOf is a withdrawal if it has no attributes.
func pathOf(prefix netip.Prefix, attributes []wire.PathAttributeInterface) *apiutil.Path {
	nlri, _ := wire.NewIPAddrPrefix(prefix) // it fails only for an invalid prefix
	path := &apiutil.Path{Family: wire.RF_IPv6_UC, Nlri: nlri, Attrs: attributes, Withdrawal: attributes == nil}
	if prefix.Addr().Is4() {
		path.Family = wire.RF_IPv4_UC
	}
	return path
}

func (s *server) send(announced, withdrawn []*apiutil.Path) (err error) {
	if len(withdrawn) > 0 {
		err = s.bgp.DeletePath(apiutil.DeletePathRequest{Paths: withdrawn})
	}
	if len(announced) > 0 && err == nil {
		_, err = s.bgp.AddPath(apiutil.AddPathRequest{Paths: announced})
	}
	return err
}
