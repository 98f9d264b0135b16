package bgp

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"sync"
	"time"

	gobgp "github.com/osrg/gobgp/v4/api"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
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
	tag     tag
	entries []topo.Host
	// open says that GoBGP takes its connections, with that key.
	open bool
	key  string
}

// gateways are its next hops for IPv4 and IPv6. The entries that serve come first.
func (n *neighbor) gateways() (first [2]netip.Addr) {
	for _, h := range n.entries {
		if h.Gateway.Is4() {
			first[0] = cmp.Or(first[0], h.Gateway)
		} else {
			first[1] = cmp.Or(first[1], h.Gateway)
		}
	}
	return first
}

var families = [2]*gobgp.Family{
	{Afi: gobgp.Family_AFI_IP, Safi: gobgp.Family_SAFI_UNICAST},
	{Afi: gobgp.Family_AFI_IP6, Safi: gobgp.Family_SAFI_UNICAST},
}

// setNeighbors ends only the sessions whose own settings have changed.
func (s *server) setNeighbors(conditions state.Conditions) (err error) {
	routers := routes.Routers(conditions.Served())
	for address, n := range s.neighbors {
		if entries := routers[address]; entries == nil || entries[0].BGP != n.Neighbor {
			err = errors.Join(err, s.close(n))
			s.heard.remove(address)
			delete(s.neighbors, address)
		}
	}
	var moved []netip.Addr
	for address, entries := range routers {
		if s.neighbors[address] == nil {
			s.lastTag++
			s.neighbors[address] = &neighbor{Neighbor: entries[0].BGP, tag: s.lastTag}
		}
		n := s.neighbors[address]
		before := n.gateways()
		if n.entries = entries; n.open && n.gateways() != before {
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
	secrets := sync.OnceValues(s.Secrets)
	for address, n := range s.neighbors {
		key, problem := s.keyOf(n, secrets)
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

// keyOf returns a neighbour's MD5 key, if it has one, or why it cannot connect.
func (s *server) keyOf(n *neighbor, secrets func() (map[netip.Addr]string, error)) (key, problem string) {
	if s.at.IsValid() && s.at.Is4() != n.Address.Is4() {
		return "", fmt.Sprintf("it cannot reach listen.bgp, %s, from an address of the other IP version", s.Listen)
	} else if !n.MD5 {
		return "", ""
	}
	switch keys, err := secrets(); {
	case err != nil && n.open: // a file that is being edited ends no session
		return n.key, ""
	case err != nil:
		return "", err.Error()
	case keys[n.Address] == "":
		return "", "it needs an MD5 key, and the replica's bgp_secrets has none for it"
	default:
		return keys[n.Address], ""
	}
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
