package node

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// holder issues a certificate in domain a, and returns a client of one replica that shows it.
func (s site) holder(c *Config, role, name string) *api.Client {
	path := s.path("a/" + name + ".pem")
	if _, err := os.Stat(path); err != nil {
		must(InitCertificate(path, s.path("a/authority.pem"), role, name, nil))
	}
	settings := must(c.ClientConfig(path))
	settings.Addresses = settings.Addresses[:1]
	return s.client(settings)
}

func wantDenied(t *testing.T, err error, text string) {
	t.Helper()
	if api.CodeOf(err) != api.CodeDenied || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a denial with %q", err, text)
	}
}

func TestViewerReadsAndChangesNothing(t *testing.T) {
	s, ctx := newSite(t, model.Options{}), t.Context()
	c := s.alone("a/r1")
	c.Listen.Local = loopback.FreeAddress(t)
	s.start(c)
	token := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(c.Data, "viewer-token")))))
	for _, viewer := range []*api.Client{
		s.holder(c, "viewer", "prometheus"), s.client(api.ClientConfig{Addresses: []string{c.Listen.Local}, Token: token}),
	} {
		network := must(viewer.Network(ctx))
		_, add := viewer.AddFlow(ctx, flowToB("f"), "")
		_, dryRun := viewer.DryRun(ctx, flowToB("f"))
		_, apply := viewer.ApplyNetwork(ctx, network)
		_, save := viewer.SaveSnapshot(ctx)
		for _, err := range []error{add, dryRun, apply, save, viewer.DeleteFlow(ctx, "f"), viewer.StepDown(ctx)} {
			wantDenied(t, err, "read-only")
		}
	}

	browser := http.Client{Transport: &http.Transport{TLSClientConfig: must(c.ClientConfig(s.path("a/prometheus.pem"))).TLS, DisableKeepAlives: true}}
	for path, want := range map[string]int{
		"/": http.StatusOK, "/page/view": http.StatusOK, "/metrics": http.StatusOK,
		"/v1/cluster/%73napshot": http.StatusForbidden, "/v1//cluster/snapshot": http.StatusForbidden,
	} {
		resp, err := browser.Get("https://" + c.Listen.API + path)
		check(t, err)
		check(t, resp.Body.Close())
		if resp.StatusCode != want {
			t.Errorf("%s: %s", path, resp.Status)
		}
	}
}

// shownAt returns the certificate that a port shows.
func shownAt(address string) *tls.ConnectionState {
	conn := must(tls.Dial("tcp", address, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"h2", "http/1.1", raftProtocol}}))
	defer conn.Close()
	return new(conn.ConnectionState())
}

func TestACertificateOfAnotherAuthorityIsToldWhy(t *testing.T) {
	s := newSite(t, model.Options{})
	c := s.alone("a/r1")
	s.start(c)
	stranger := s.client(must(c.ClientConfig(s.path("b/admin.pem"))))
	var err error
	await(t, "a refusal", func() bool { _, err = stranger.LocalStatus(t.Context()); return api.CodeOf(err) == api.CodeDenied })
	wantDenied(t, err, "from an authority that its domain has now")
}

func TestRenewedCertificatesAreUsedWithoutARestart(t *testing.T) {
	s := newSite(t, model.Options{})
	c, authority := s.alone("a/r1"), s.path("a/authority.pem")
	s.start(c)
	must(RenewCertificate(c.Certificates.Replica, authority, "replica", "r1", nil))
	must(RenewCertificate(c.Certificates.Peer, authority, "peer", "a", nil))
	must(RenewCertificate(c.Certificates.Operator, authority, "operator", "admin", nil))
	for address, path := range map[string]string{c.Listen.API: c.Certificates.Replica, c.Listen.Raft: c.Certificates.Replica, c.Listen.Peer: c.Certificates.Peer} {
		renewed := must(pki.Load(path)).Leaf
		await(t, "the new certificate at "+address, func() bool { return shownAt(address).PeerCertificates[0].Equal(renewed) })
	}
	host, _, _ := net.SplitHostPort(c.Listen.API)
	check(t, shownAt(c.Listen.API).PeerCertificates[0].VerifyHostname(host))
	must(s.operator(c).Flows(t.Context()))

	for _, tc := range []struct{ file, role, name, want string }{
		{"a/r2.pem", "replica", "r1", `the certificate of "r2"`},
		{"a/admin.pem", "viewer", "admin", "no viewer certificate"},
		{"a/authority.pem", "operator", "authority", "no operator certificate"},
		{"a/keys.pem", "operator", "keys", "want a certificate"},
		{"b/peer.pem", "peer", "a", "this authority's domain"},
	} {
		_, err := RenewCertificate(s.path(tc.file), authority, tc.role, tc.name, nil)
		wantBadInput(t, err, tc.want)
	}
}

func TestRevocationReachesEveryReplicaAndOutlastsRestoresAndRestarts(t *testing.T) {
	e, ctx := newEstate(t), t.Context()
	e.deploy(e.federation(topo.CR, "ab"))
	admin := e.of("a")
	saved := must(admin.SaveSnapshot(ctx))
	var bobs []*api.Client
	for _, replica := range e.replicas("a") {
		bobs = append(bobs, e.holder(e.config(replica), "operator", "Bob"))
		must(bobs[len(bobs)-1].LocalStatus(ctx)) // opens a connection
	}
	awaitRefusal := func(clients ...*api.Client) {
		t.Helper()
		for _, client := range clients {
			await(t, "a refusal", func() bool { _, err := client.LocalStatus(ctx); return api.CodeOf(err) == api.CodeDenied })
			_, err := client.Flows(ctx)
			wantDenied(t, err, "is revoked")
		}
	}
	check(t, admin.Revoke(ctx, "bOB"))
	awaitRefusal(bobs...)
	wantBadInput(t, admin.Revoke(ctx, "a/ADMIN"), "your own name")
	if err := admin.Revoke(ctx, "R2"); api.CodeOf(err) != api.CodeConflict {
		t.Errorf("revoking a member of the cluster: %v", err)
	}

	check(t, admin.RestoreSnapshot(ctx, saved))
	if names := must(admin.Revoked(ctx)); !slices.Equal(names, []string{"bOB"}) {
		t.Errorf("after a restore, %q are revoked", names)
	}
	e.down("a")
	e.up("a/r1", func(c *Config) { c.Revoked = []string{"CAROL"} })
	_, err := bobs[0].LocalStatus(ctx)
	wantDenied(t, err, "is revoked") // with no cluster to ask
	e.up("a/r2")
	awaitRefusal(e.holder(e.config("a/r2"), "viewer", "carol"))

	check(t, admin.Unrevoke(ctx, "BOB"))
	await(t, "bob's return", func() bool { _, err := bobs[1].Flows(ctx); return err == nil })
}

func TestRevokedPeerIsToldSoAndReturnsUnderAnotherName(t *testing.T) {
	e := newEstate(t)
	f := e.federation(topo.CR, "bc")
	e.deploy(f)
	check(t, e.of("b").Revoke(t.Context(), "C/c"))
	e.awaitProblem("b", "c", "is revoked")
	e.awaitProblem("c", "b", "is revoked")
	must(RenewCertificate(e.path("c/peer.pem"), e.path("c/authority.pem"), "peer", "c-2", nil))
	e.awaitInForce(f, "b", "c")
}

func TestLeaderRefusesARevokedCallerOfAReplicaThatHasNotHeard(t *testing.T) {
	e, ctx := newEstate(t), t.Context()
	e.deploy(e.federation(topo.CR, "ab"))
	// It ignores lower revisions, and so learns as little as with a full disk.
	deaf := e.config("a/r3")
	e.down("a/r3")
	check(t, os.WriteFile(deaf.settingsPath(), []byte(`{"revision":1000}`), 0o600))
	check(t, e.of("a").Revoke(ctx, "bob"))
	e.up("a/r3")

	bob := e.holder(deaf, "operator", "bob")
	_, err := bob.Flows(ctx)
	wantDenied(t, err, "is revoked")
	_, err = bob.Status(ctx)
	wantDenied(t, err, "is revoked")
	wantDenied(t, bob.Unrevoke(ctx, "bob"), "is revoked")
	must(e.holder(deaf, "operator", "Zoë").Flows(ctx))

	seesPrefix := func(name string) bool {
		tlsConfig := must(deaf.ClientConfig(e.path("a/" + name + ".pem"))).TLS
		browser := http.Client{Transport: &http.Transport{TLSClientConfig: tlsConfig, DisableKeepAlives: true}}
		resp, err := browser.Get("https://" + deaf.Listen.API + "/page/view")
		check(t, err)
		defer resp.Body.Close()
		return strings.Contains(string(must(io.ReadAll(resp.Body))), prefixOf("a").String())
	}
	await(t, "the page", func() bool { return seesPrefix("admin") })
	if seesPrefix("bob") {
		t.Error("the page shows a revoked caller what it drew for another")
	}
}

func TestUnreadableCertificateBringsNoDroppedAuthorityBack(t *testing.T) {
	e := newEstate(t)
	inForce, file := e.federation(topo.CR, "ab"), e.federation(topo.CR, "ab")
	file.Domains[0].CA = e.cards["c"].CA // as if it had once been a's
	c, trust := e.config("a/r1"), must(pki.NewTrust(nil))
	check(t, os.Remove(c.Certificates.Replica))
	check(t, c.updateTrust(trust, file, state.Settings{Federation: inForce}))
	if id, err := trust.Holder(must(pki.Load(e.path("c/admin.pem"))).Leaf); err == nil {
		t.Errorf("the dropped authority vouches for %s", id)
	}
}
