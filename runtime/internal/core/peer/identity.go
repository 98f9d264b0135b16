package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"google.golang.org/grpc/credentials"
	grpcpeer "google.golang.org/grpc/peer"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// revokedGrace is how long a revoked caller is told so, before it must connect
// again and can show a renewed certificate.
const revokedGrace = 2 * time.Second

// identifying finds the caller's domain once for each connection, and has a
// connection closed when its other end is no longer trusted.
type identifying struct {
	credentials.TransportCredentials
	trust *pki.Trust
}

func (e *Endpoint) transport(build func(tls.Certificate, func(pki.Identity) bool) *tls.Config, accept func(pki.Identity) bool) identifying {
	return identifying{credentials.NewTLS(e.cfg.Cert.Config(build, accept)), e.cfg.Trust}
}

type identified struct {
	credentials.AuthInfo
	domain  string
	refusal error
}

func (c identifying) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := c.TransportCredentials.ServerHandshake(raw)
	if err != nil {
		return nil, nil, err
	}
	secured, _ := info.(credentials.TLSInfo)
	id, err := c.trust.Identify(secured.State)
	switch {
	case errors.Is(err, pki.ErrRevoked):
		time.AfterFunc(revokedGrace, func() { _ = conn.Close() })
		return conn, identified{AuthInfo: info, refusal: err}, nil
	case err != nil:
		return nil, nil, errors.Join(err, conn.Close())
	}
	return c.trust.Track(conn, secured.State), identified{AuthInfo: info, domain: id.Domain}, nil
}

func (c identifying) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := c.TransportCredentials.ClientHandshake(ctx, authority, raw)
	if err != nil {
		return nil, nil, err
	}
	secured, _ := info.(credentials.TLSInfo)
	return c.trust.Track(conn, secured.State), info, nil
}

func (c identifying) Clone() credentials.TransportCredentials {
	return identifying{c.TransportCredentials.Clone(), c.trust}
}

// identify is empty, which is no domain's name, for a connection without an identity.
func identify(ctx context.Context) (string, error) {
	if remote, ok := grpcpeer.FromContext(ctx); ok {
		caller, _ := remote.AuthInfo.(identified)
		return caller.domain, caller.refusal
	}
	return "", nil
}
