package pki

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// handshake returns whom the server saw, and the errors of both ends.
func handshake(trust *Trust, server, client *tls.Config) (Identity, error) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	far, near := must(net.Dial("tcp", listener.Addr().String())), must(listener.Accept())
	dialled := make(chan error)
	go func() {
		defer far.Close()
		_, err := io.ReadAll(tls.Client(far, client))
		dialled <- err
	}()
	conn := tls.Server(near, server)
	id, err := Identity{}, conn.Handshake()
	if err == nil {
		id, err = trust.Identify(conn.ConnectionState())
	}
	_ = conn.Close()
	return id, errors.Join(err, <-dialled)
}

func TestOnlyTheRightRoleOfTheRightDomainConnects(t *testing.T) {
	a, b := must(NewAuthority("a")), must(NewAuthority("b"))
	trust := must(NewTrust(map[string]string{"a": a.CertPEM(), "b": b.CertPEM()}))
	replicas := Only("a", Replica)
	good := must(a.Issue(Replica, "r1"))
	id, err := handshake(trust, trust.Server(good, replicas), trust.Client(must(a.Issue(Replica, "r2")), replicas))
	if want := (Identity{"a", "r2", Replica}); id != want || err != nil {
		t.Fatalf("got %v, %v", id, err)
	}

	claim := func(issuer *Authority, until time.Duration, roles ...string) tls.Certificate {
		subject := pkix.Name{Organization: []string{"a"}, OrganizationalUnit: roles, CommonName: "r2"}
		return must(sign(&x509.Certificate{Subject: subject, NotAfter: time.Now().Add(until)}, &issuer.pair))
	}
	for name, tc := range map[string]struct {
		cert tls.Certificate
		want string
	}{
		"peer":             {must(a.Issue(Peer, "a")), "not accepted"},
		"operator":         {must(a.Issue(Operator, "admin")), "not accepted"},
		"another domain":   {must(b.Issue(Replica, "r2")), `of domain "b"`},
		"false claim":      {claim(b, time.Hour, "replica"), `of domain "b"`},
		"unknown namesake": {must(must(NewAuthority("a")).Issue(Replica, "r2")), "unknown authority"},
		"expired":          {claim(a, -time.Minute, "replica"), "expired"},
		"two roles":        {claim(a, time.Hour, "replica", "peer"), "no single role"},
		"the authority":    {a.pair, "no single role"},
	} {
		t.Run(name, func(t *testing.T) {
			_, asClient := handshake(trust, trust.Server(good, replicas), trust.Client(tc.cert, replicas))
			_, asServer := handshake(trust, trust.Server(tc.cert, replicas), trust.Client(good, replicas))
			for _, err := range []error{asClient, asServer} {
				if err == nil || !strings.Contains(err.Error(), tc.want) {
					t.Errorf("got %v, want %q", err, tc.want)
				}
			}
		})
	}
}

func TestTrustRefusesUnsoundAuthorities(t *testing.T) {
	a := must(NewAuthority("a"))
	for want, ca := range map[string]string{
		"the same one":                        a.CertPEM(),
		"no CA certificate":                   "",
		"not the certificate of an authority": string(must(Encode(must(a.Issue(Peer, "a"))))),
		`found "PRIVATE KEY"`:                 string(must(must(NewAuthority("b")).PEM())),
	} {
		if _, err := NewTrust(map[string]string{"a": a.CertPEM(), "b": ca}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSavedAuthorityIssuesOnlyWhileItsFileIsPrivate(t *testing.T) {
	a := must(NewAuthority("a"))
	path := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(path, must(a.PEM()), 0o600); err != nil {
		t.Fatal(err)
	}
	trust := must(NewTrust(map[string]string{"a": must(NewAuthority("a")).CertPEM() + a.CertPEM()}))
	id, err := trust.Holder(must(must(LoadAuthority(path)).Issue(Operator, "admin")).Leaf)
	if want := (Identity{"a", "admin", Operator}); id != want || err != nil {
		t.Errorf("got %v, %v", id, err)
	}
	if err := os.Chmod(path, 0o640); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadAuthority(path); err == nil || !strings.Contains(err.Error(), "chmod 600") {
		t.Errorf("got %v", err)
	}
}
