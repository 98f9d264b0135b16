package node

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

const testKeyBits = 1024

// site holds the files of domains a (replicas r1 to r3) and b (r1), each with
// one switch, s.
type site struct {
	t   testing.TB
	dir string
}

func newSite(t *testing.T, options model.Options) site {
	s := site{t, t.TempDir()}
	switches := must(model.Start(fabric.Plan{
		Switches: []fabric.Switch{{Name: "a", Site: "a"}, {Name: "b", Site: "b"}},
		Links:    [][2]fabric.Port{{{Switch: "a", Number: 1}, {Switch: "b", Number: 1}}},
	}, options))
	t.Cleanup(func() { check(t, switches.Close()) })
	federation := &topo.Federation{KeyBits: testKeyBits, Interlinks: []topo.Interlink{
		{Name: "ab", From: topo.Endpoint{Domain: "a", Switch: "s"}, To: topo.Endpoint{Domain: "b", Switch: "s"}},
	}}
	shares, free := must(keys.Deal([]string{"a", "b"}, testKeyBits)), loopback.FreeAddresses(t, 12)
	for i, name := range []string{"a", "b"} {
		domain := NewDomain{Name: name, Prefixes: []netip.Prefix{netip.MustParsePrefix(fmt.Sprintf("10.%d.0.0/16", i+1))}}
		for r := range 3 - 2*i {
			domain.Replicas, free = append(domain.Replicas, Replica{fmt.Sprint("r", r+1), free[0], free[1], free[2]}), free[3:]
		}
		must(Init(s.path(name), domain))
		check(t, shares[name].Save(s.path(name+"/keys.pem")))
		address, device := switches.Endpoint(name)
		check(t, os.WriteFile(s.path(name+"/network.yaml"), fmt.Appendf(nil,
			"name: %s\nswitches: [{name: s, address: %q, device_id: %d}]\nborders: [{interlink: ab, port: 1}]\nhosts: [{prefix: %s, switch: s}]",
			name, address, device, domain.Prefixes[0]), 0o600))
		federation.Domains = append(federation.Domains, *must(topo.ParseMember("card", must(os.ReadFile(s.path(name+"/card.yaml"))))))
	}
	must(InitFederation(s.path("a/federation.yaml"), federation))
	must(InitFederation(s.path("b/federation.yaml"), federation))
	return s
}

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

func (s site) config(replica string) *Config { return must(LoadConfig(s.path(replica + ".yaml"))) }

func (s site) start(c *Config) (stop func()) {
	s.t.Helper()
	return s.startLogging(c, io.Discard)
}

func (s site) startLogging(c *Config, logs io.Writer) (stop func()) {
	s.t.Helper()
	n, err := Start(c, logs)
	check(s.t, err)
	stop = sync.OnceFunc(func() { check(s.t, n.Close()) })
	s.t.Cleanup(stop)
	return stop
}

// alone returns the config of a replica as its domain's only one.
func (s site) alone(replica string) *Config {
	c := s.config(replica)
	c.Replicas = []Replica{c.own()}
	return c
}

func (s site) client(settings api.ClientConfig) *api.Client {
	client := must(api.NewClient(settings))
	s.t.Cleanup(client.Close)
	return client
}

func (s site) operator(c *Config) *api.Client { return s.client(must(c.ClientConfig(""))) }

func awaitStatus(t testing.TB, client *api.Client, wanted func(api.Status) bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		status, err := client.Status(t.Context())
		if err == nil && status.Serving && wanted(status) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting at %+v, %v", status, err)
		}
	}
}

func connected(s api.Status) bool {
	return s.Settled && s.Switches.Connected == 1 && len(s.Peers) == 1 && s.Peers[0].Connected
}

func await(t testing.TB, what string, reached func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !reached(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
