package controller

import (
	"context"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc/test/bufconn"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// bystander is a domain that only answers heartbeats.
type bystander struct{ peer.Handler }

func (bystander) MembershipChanged() {}
func (bystander) Met(string)         {}

// beside gives a lone replica a neighbour, n, and fills in that one's config.
func beside(t *testing.T, neighbour *peer.Config) func(*Config) {
	return func(cfg *Config) {
		authorities, certs := map[string]string{}, map[string]*pki.Credential{}
		for _, domain := range []string{"d", "n"} {
			authority, err := pki.NewAuthority(domain)
			must(t, err)
			cert, err := authority.Issue(pki.Peer, "r1")
			must(t, err)
			authorities[domain], certs[domain] = authority.CertPEM(), pki.NewCredential(cert)
		}
		trust, err := pki.NewTrust(authorities)
		must(t, err)
		listener, timers := bufconn.Listen(1<<20), Timers{}.WithDefaults()
		cfg.Federation = &topo.Federation{Protocol: topo.Sealed, Domains: []topo.Member{{Name: "d", Addresses: []string{"d:1"}}, {Name: "n", Addresses: []string{"n:1"}}}}
		cfg.Trust, cfg.PeerCert = trust, certs["d"]
		cfg.DialPeer = func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }
		*neighbour = peer.Config{
			Domain: "n", Federation: cfg.Federation, Listener: listener, Cert: certs["n"], Trust: trust,
			Dial:      func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed },
			Heartbeat: timers.Heartbeat, Silence: timers.Silence, Logger: hclog.NewNullLogger(),
		}
	}
}

func TestStatusWarnsOfAClockThatDisagreesWithANeighbours(t *testing.T) {
	for clockError, want := range map[time.Duration]string{
		-90 * time.Second:      `domain "n" has a clock that is 1m30s behind ours`,
		2 * time.Second:        `domain "n" has a clock that is 2s ahead of ours`,
		900 * time.Millisecond: "",
	} {
		var neighbour peer.Config
		inCluster(t, 1, beside(t, &neighbour), func(c *cluster) {
			neighbour.ClockError = clockError
			endpoint := peer.Listen(neighbour)
			defer endpoint.Close()
			mesh, err := endpoint.NewMesh(c.Context(), 1, bystander{}, bystander{})
			must(c.T, err)
			go mesh.Run()

			leader := c.leader()
			time.Sleep(neighbour.Silence) // on the bubble's clock
			status, err := leader.Service().Status(c.Context())
			must(c.T, err)
			warnings := slices.DeleteFunc(status.Warnings, func(w string) bool { return !strings.Contains(w, "clock") })
			if got, _, _ := strings.Cut(strings.Join(warnings, ""), ","); got != want || !status.Peers[0].Connected {
				c.Errorf("off by %s: the warnings are %q, and the neighbour is %+v", clockError, warnings, status.Peers[0])
			}
		})
	}
}
