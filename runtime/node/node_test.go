package node

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// admitted reports whether a port accepts a certificate. A TLS 1.3 client hears
// of a refusal only when it reads.
func admitted(t *testing.T, address, protocol string, certs ...tls.Certificate) bool {
	t.Helper()
	conn, err := tls.Dial("tcp", address, &tls.Config{InsecureSkipVerify: true, Certificates: certs, NextProtos: []string{protocol}})
	check(t, err)
	defer conn.Close()
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	_ = conn.CloseWrite() // makes a server that admitted us hang up
	_, err = io.ReadAll(conn)
	var op *net.OpError
	return !errors.As(err, &op) || op.Op != "remote error"
}

func TestEachPortOpensToItsOwnRoleAndDomainAlone(t *testing.T) {
	s := newSite(t, model.Options{})
	c := s.alone("a/r1")
	c.Revoked = []string{"R3"}
	s.start(c)
	s.start(s.config("b/r1"))
	for _, port := range []struct{ address, protocol, opensTo string }{
		{c.Listen.Raft, raftProtocol, "a/r2"},
		{c.Listen.Raft, forwardProtocol, "a/r2"},
		{c.Listen.API, "http/1.1", "a/admin"},
		{c.Listen.Peer, "h2", "b/peer"},
	} {
		for _, holder := range []string{"a/r2", "a/admin", "a/peer", "a/r3", "a/authority", "b/r1", "b/admin", "b/peer"} {
			if holder == "a/peer" && port.address == c.Listen.Peer {
				continue
			}
			if got := admitted(t, port.address, port.protocol, must(pki.Load(s.path(holder+".pem")))); got != (holder == port.opensTo) {
				t.Errorf("%s with the certificate %s: admitted is %t", port.protocol, holder, got)
			}
		}
		if admitted(t, port.address, port.protocol) {
			t.Errorf("%s needs no certificate", port.protocol)
		}
	}

	if _, err := s.client(must(c.ClientConfig(s.path("b/admin.pem")))).Flows(t.Context()); err == nil {
		t.Error("another domain's operator listed the flows")
	}
	misled := must(s.config("b/r1").ClientConfig(""))
	misled.Addresses = []string{c.Listen.API}
	if _, err := s.client(misled).Flows(t.Context()); err == nil || !strings.Contains(err.Error(), "unknown authority") {
		t.Errorf("an operator took another domain's replica for its own: %v", err)
	}
}

func TestOperatorGetsThePage(t *testing.T) {
	s := newSite(t, model.Options{})
	c := s.alone("a/r1")
	s.start(s.config("b/r1"))
	s.start(c)
	browser := http.Client{Transport: &http.Transport{TLSClientConfig: must(c.ClientConfig("")).TLS, DisableKeepAlives: true}}
	resp, err := browser.Get("https://" + c.Listen.API)
	check(t, err)
	defer resp.Body.Close()
	if kind := resp.Header.Get("Content-Type"); resp.StatusCode != http.StatusOK || !strings.HasPrefix(kind, "text/html") {
		t.Errorf("%s, %s", resp.Status, kind)
	}
}

func TestDomainsWithDifferentFederationsSayWhy(t *testing.T) {
	s := newSite(t, model.Options{})
	a, b := s.alone("a/r1"), s.config("b/r1")
	changed := must(b.LoadFederation())
	changed.Interlinks[0].Cost++
	check(t, os.WriteFile(b.Federation, must(changed.YAML()), 0o600))
	for _, c := range []*Config{a, b} {
		s.start(c)
	}
	for _, c := range []*Config{a, b} {
		awaitStatus(t, s.operator(c), func(s api.Status) bool {
			return !s.Peers[0].Connected && strings.Contains(s.Peers[0].Problem, "interlinks")
		})
	}
}

func TestCheckNamesTheFileThatDoesNotFit(t *testing.T) {
	s := newSite(t, model.Options{})
	if a, b := must(s.config("a/r1").Check()), must(s.config("b/r1").Check()); a.Keys != b.Keys || a.Federation["domains"] != b.Federation["domains"] {
		t.Errorf("the reports differ: %v, %v", a, b)
	}
	check(t, os.WriteFile(s.path("open.pem"), must(os.ReadFile(s.path("a/r1.pem"))), 0o600))
	check(t, os.Chmod(s.path("open.pem"), 0o644))
	for want, change := range map[string]func(*Config){
		"pycro init federation":   func(c *Config) { c.Federation += ".absent" },
		"pycro keygen":            func(c *Config) { c.Keys += ".absent" },
		`the share of "b"`:        func(c *Config) { c.Keys = s.path("b/keys.pem") },
		`describes domain "b"`:    func(c *Config) { c.Network = s.path("b/network.yaml") },
		`for replica "r2"`:        func(c *Config) { c.Certificates.Replica = s.path("a/r2.pem") },
		`for operator "admin"`:    func(c *Config) { c.Certificates.Peer = s.path("a/admin.pem") },
		`of domain "b"`:           func(c *Config) { c.Certificates.Peer = s.path("b/peer.pem") },
		"chmod 600":               func(c *Config) { c.Certificates.Replica = s.path("open.pem") },
		"protocol cr, not strict": func(c *Config) { c.Require = "strict" },
		`unknown domain "c"`:      func(c *Config) { c.ReturnFlows = []string{"c"} },
		"holds no certificate":    func(c *Config) { c.Switches.TLS = &SwitchTLS{CA: c.Network} },
		"switches.pipeline":       func(c *Config) { c.Switches = Switches{Pipeline: pipelineFiles, P4Info: c.Network} },
	} {
		c := s.config("a/r1")
		change(c)
		_, err := c.Check()
		wantBadInput(t, err, want)
	}
}

func TestFailedStartLeavesItsPortsFree(t *testing.T) {
	s := newSite(t, model.Options{})
	c := s.alone("b/r1")
	taken := must(net.Listen("tcp", c.Listen.API))
	if _, err := Start(c, io.Discard); err == nil || !strings.Contains(err.Error(), "the api address") {
		t.Fatalf("got %v", err)
	}
	check(t, taken.Close())
	s.start(s.alone("a/r1"))
	s.start(c)
	awaitStatus(t, s.operator(c), connected)
}

func TestSwitchesThatDemandMutualTLSAreProgrammed(t *testing.T) {
	dir := site{t, t.TempDir()}
	must(Init(dir.dir, NewDomain{Name: "switches", Replicas: []Replica{must(ParseReplica("switch=switch.example"))}}))
	authorities := x509.NewCertPool()
	authorities.AppendCertsFromPEM(must(os.ReadFile(dir.path("ca.crt"))))
	s := newSite(t, model.Options{TLS: &tls.Config{
		Certificates: []tls.Certificate{must(pki.Load(dir.path("switch.pem")))}, ClientCAs: authorities, ClientAuth: tls.RequireAndVerifyClientCert,
	}})
	c := s.alone("a/r1")
	c.Switches.TLS = &SwitchTLS{CA: dir.path("ca.crt"), Certificate: dir.path("admin.pem"), ServerName: "switch.example"}
	s.start(s.config("b/r1"))
	s.start(c)
	awaitStatus(t, s.operator(c), connected)
}
