package bgp

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	gobgp "github.com/osrg/gobgp/v4/api"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// holdTime is what we offer. A session takes the lower of that and the router's.
	holdTime = 30 * time.Second
	// limitPause is how long a router stays out after it has passed its limit on prefixes.
	limitPause = time.Minute
)

// neighbor is a router as GoBGP has it.
type neighbor struct {
	topo.Neighbor
	tag      tag
	entries  []topo.Host
	gateways gateways
	// open says that GoBGP takes its connections, with that key.
	open bool
	key  string
}

// gateways are a router's next hops for IPv4 and IPv6.
type gateways [2]netip.Addr

var families = [2]*gobgp.Family{
	{Afi: gobgp.Family_AFI_IP, Safi: gobgp.Family_SAFI_UNICAST},
	{Afi: gobgp.Family_AFI_IP6, Safi: gobgp.Family_SAFI_UNICAST},
}

// setNeighbors ends only the sessions whose own settings have changed.
func (s *server) setNeighbors(conditions state.Conditions) (err error) {
	before := s.neighbors
	s.neighbors = map[netip.Addr]*neighbor{}
	for _, h := range conditions.Served().Hosts {
		if !h.BGP.Address.IsValid() {
			continue
		}
		n := s.neighbors[h.BGP.Address]
		if n == nil {
			n = &neighbor{Neighbor: h.BGP}
			s.neighbors[n.Address] = n
			if old := before[n.Address]; old != nil && old.Neighbor == n.Neighbor {
				n.tag, n.open, n.key = old.tag, old.open, old.key
			} else {
				s.lastTag++
				n.tag = s.lastTag
			}
		}
		if n.entries = append(n.entries, h); h.Gateway.Is4() { // those that serve come first
			n.gateways[0] = cmp.Or(n.gateways[0], h.Gateway)
		} else {
			n.gateways[1] = cmp.Or(n.gateways[1], h.Gateway)
		}
	}
	var moved []netip.Addr
	for address, old := range before {
		if n := s.neighbors[address]; n == nil || n.tag != old.tag {
			err = errors.Join(err, s.close(old))
			s.heard.remove(address)
		} else if n.open && n.gateways != old.gateways {
			moved = append(moved, address)
		}
	}
	err = cmp.Or(err, s.setPolicy())
	for _, address := range moved {
		err = cmp.Or(err, s.bgp.ResetPeer(s.ctx, &gobgp.ResetPeerRequest{Address: address.String(), Soft: true, Direction: gobgp.ResetPeerRequest_DIRECTION_OUT}))
	}
	return cmp.Or(err, s.openSessions())
}

// openSessions has GoBGP wait for each neighbour that may connect now, with its present key.
func (s *server) openSessions() error {
	var keys map[netip.Addr]string
	var keysErr error
	if slices.ContainsFunc(slices.Collect(maps.Values(s.neighbors)), func(n *neighbor) bool { return n.MD5 }) {
		keys, keysErr = s.Secrets()
	}
	for address, n := range s.neighbors {
		key, problem := "", ""
		switch {
		case s.at.IsValid() && s.at.Is4() != address.Is4():
			problem = fmt.Sprintf("it cannot reach listen.bgp, %s, from an address of the other IP version", s.Listen)
		case !n.MD5:
		case keysErr != nil && n.open: // a file that is being edited ends no session
			key = n.key
		case keysErr != nil:
			problem = keysErr.Error()
		case keys[address] == "":
			problem = "it needs an MD5 key, and the replica's bgp_secrets has none for it"
		default:
			key = keys[address]
		}
		if problem != "" || key != n.key || s.heard.overLimitFor(address) > limitPause {
			if err := s.close(n); err != nil {
				return err
			}
		}
		if problem == "" && !n.open {
			if err := s.open(n, key); err != nil {
				problem = err.Error()
			}
		}
		if problem != "" {
			s.heard.refuse(address, problem)
		}
	}
	return nil
}

func (s *server) open(n *neighbor, key string) error {
	n.key = key
	s.log.md5Failed.Store(false)
	if err := s.bgp.AddPeer(s.ctx, &gobgp.AddPeerRequest{Peer: s.peer(n)}); err != nil {
		return err
	}
	if n.open = true; s.log.md5Failed.Load() {
		return errors.Join(errors.New("this host's kernel does not take a TCP MD5 key"), s.close(n))
	}
	if s.heard.await(n.Address); key == "" {
		return nil
	}
	return s.bgp.EnablePeer(s.ctx, &gobgp.EnablePeerRequest{Address: n.Address.String()})
}

func (s *server) close(n *neighbor) error {
	if !n.open {
		return nil
	}
	if n.open = false; n.key != "" { // DeletePeer would leave the key on the listening socket
		n.key = ""
		peer := s.peer(n)
		peer.Conf.AdminDown = true
		if _, err := s.bgp.UpdatePeer(s.ctx, &gobgp.UpdatePeerRequest{Peer: peer}); err != nil {
			return err
		}
	}
	return s.bgp.DeletePeer(s.ctx, &gobgp.DeletePeerRequest{Address: n.Address.String()})
}

// enforceLimits gives GoBGP a router's limit only once that is passed, and GoBGP then ends the
// session. With a limit it copies the router's whole table for each UPDATE.
func (s *server) enforceLimits() error {
	for address, n := range s.neighbors {
		if !n.open || s.heard.prefixes(address) <= n.Limit() {
			continue
		}
		peer := s.peer(n)
		for _, family := range peer.AfiSafis {
			family.PrefixLimits = &gobgp.PrefixLimit{Family: family.Config.Family, MaxPrefixes: uint32(n.Limit())}
		}
		if _, err := s.bgp.UpdatePeer(s.ctx, &gobgp.UpdatePeerRequest{Peer: peer}); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) peer(n *neighbor) *gobgp.Peer {
	external := n.AS != s.as
	peer := &gobgp.Peer{
		Conf: &gobgp.PeerConf{
			NeighborAddress: n.Address.String(), PeerAsn: n.AS, AuthPassword: n.key,
			AdminDown: n.key != "", // until the kernel has the key
			// GoBGP would drop a route with a loop, and not tell us that the one before it has gone.
			AllowOwnAsn: math.MaxUint8,
			// Sites may share an AS. No loop can come of it, since a router's routes lie within its site.
			// GoBGP replaces nothing in a withdrawal, and would then drop that as a loop.
			ReplacePeerAsn: external, AllowAspathLoopLocal: true,
		},
		Transport:    &gobgp.Transport{PassiveMode: true},
		EbgpMultihop: &gobgp.EbgpMultihop{Enabled: external, MultihopTtl: math.MaxUint8},
		Timers:       &gobgp.Timers{Config: &gobgp.TimersConfig{HoldTime: uint64(holdTime.Seconds())}},
	}
	for _, family := range families {
		peer.AfiSafis = append(peer.AfiSafis, &gobgp.AfiSafi{Config: &gobgp.AfiSafiConfig{Family: family, Enabled: true}})
	}
	return peer
}
