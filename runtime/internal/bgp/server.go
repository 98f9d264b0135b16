package bgp

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	gobgp "github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	gobgpserver "github.com/osrg/gobgp/v4/pkg/server"
)

// server is a running GoBGP. It has no gRPC port, since it is given no address for one.
type server struct {
	Config
	bgp   *gobgpserver.BgpServer
	as    uint32
	at    netip.Addr // zero for every address
	heard *heard
	log   *logHandler
	// ctx ends with the server.
	ctx    context.Context
	cancel context.CancelFunc

	neighbors map[netip.Addr]*neighbor
	lastTag   tag
}

// ParseListen reads an address to bind. Without a host, the IP address is zero.
func ParseListen(text string) (netip.AddrPort, error) {
	if strings.HasPrefix(text, ":") {
		at, err := netip.ParseAddrPort("0.0.0.0" + text)
		return netip.AddrPortFrom(netip.Addr{}, at.Port()), err
	}
	return netip.ParseAddrPort(text)
}

func startServer(cfg Config, as uint32, h *heard) (*server, error) {
	listen, err := ParseListen(cfg.Listen)
	if err != nil {
		return nil, err
	}
	s := &server{Config: cfg, as: as, at: listen.Addr().Unmap(), heard: h, log: newLogHandler(cfg.Logger), neighbors: map[netip.Addr]*neighbor{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.bgp = gobgpserver.NewBgpServer(gobgpserver.LoggerOption(slog.New(s.log), nil))
	go s.bgp.Serve()

	global := &gobgp.Global{Asn: as, RouterId: s.routerID().String(), ListenPort: int32(listen.Port())}
	if s.at == netip.IPv6Unspecified() { // as for the replica's other ports, that takes IPv4 too
		s.at = netip.Addr{}
	} else if s.at.IsValid() {
		global.ListenAddresses = []string{s.at.String()}
	}
	if err = s.bgp.StartBgp(s.ctx, &gobgp.StartBgpRequest{Global: global}); err == nil {
		err = s.assignPolicies()
	}
	if err == nil {
		err = s.bgp.WatchEvent(s.ctx, gobgpserver.WatchEventMessageCallbacks{
			OnPeerUpdate: func(e *apiutil.WatchEventMessage_PeerEvent, _ time.Time) { s.sessionChanged(e.Peer.State) },
			OnPathUpdate: func(paths []*apiutil.Path, _ time.Time) { s.updated(paths) },
		}, gobgpserver.WatchPeer(), gobgpserver.WatchUpdate(false, "", ""))
	}
	if err != nil {
		s.stop()
		return nil, fmt.Errorf("listen.bgp: %w", err)
	}
	s.Logger.Info("listening for routers", "address", cfg.Listen, "as", as)
	return s, nil
}

func (s *server) stop() {
	s.cancel()
	s.bgp.Stop()
}

// routerID need only differ within the AS (RFC 6286).
func (s *server) routerID() netip.Addr {
	if s.at.Is4() && s.at.IsGlobalUnicast() {
		return s.at
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q", s.Domain, s.Replica))
	return netip.AddrFrom4([4]byte{10, sum[0], sum[1], sum[2]})
}
