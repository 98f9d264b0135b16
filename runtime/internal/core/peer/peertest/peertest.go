// Package peertest joins endpoints through memory, so that a test can run a
// federation inside a testing/synctest bubble.
package peertest

import (
	"context"
	"crypto/tls"
	"net"
	"testing"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc/test/bufconn"

	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// Endpoints gives each domain of the federation an authority and an address,
// and starts its endpoint. Unless it is nil, configure may change each one.
func Endpoints(t testing.TB, f *topo.Federation, configure func(*peer.Config)) map[string]*peer.Endpoint {
	listeners, certs, authorities := map[string]*bufconn.Listener{}, map[string]tls.Certificate{}, map[string]string{}
	for i, member := range f.Domains {
		authority, err := pki.NewAuthority(member.Name)
		if err == nil {
			certs[member.Name], err = authority.Issue(pki.Peer, "r1")
		}
		if err != nil {
			t.Fatal(err)
		}
		listeners[member.Name], authorities[member.Name] = bufconn.Listen(1<<20), authority.CertPEM()
		f.Domains[i].Addresses = []string{member.Name}
	}

	endpoints := map[string]*peer.Endpoint{}
	for _, name := range f.Names() {
		trust, err := pki.NewTrust(authorities)
		if err != nil {
			t.Fatal(err)
		}
		timers := leadership.Timers{}.WithDefaults()
		cfg := peer.Config{
			Domain: name, Federation: f, Listener: listeners[name], Cert: pki.NewCredential(certs[name]), Trust: trust,
			Dial: func(ctx context.Context, address string) (net.Conn, error) {
				return listeners[address].DialContext(ctx)
			},
			Heartbeat: timers.Heartbeat, Silence: timers.Silence, Computations: 8, Logger: hclog.NewNullLogger(),
		}
		if configure != nil {
			configure(&cfg)
		}
		endpoints[name] = peer.Listen(cfg)
		t.Cleanup(endpoints[name].Close)
	}
	return endpoints
}
