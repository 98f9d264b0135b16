package lab

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"path"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// message is a request or a reply between two domains.
type message struct {
	from, to, method string
	reply            bool
	data             []byte
}

// relay stands between the domains with the lab's own certificates, and sees
// each message of each call.
type relay struct {
	t *testing.T
	// meddle, unless nil, may alter a message in place or hold it up.
	meddle func(context.Context, message)

	mu      sync.Mutex
	certs   map[string]tls.Certificate
	servers map[[2]string]string
	seen    []message
}

func newRelay(t *testing.T) *relay {
	return &relay{t: t, certs: map[string]tls.Certificate{}, servers: map[[2]string]string{}}
}

// take returns the messages since the last take, without those that keep domains in touch.
func (r *relay) take() (seen []message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	seen, r.seen = r.seen, nil
	return slices.DeleteFunc(seen, func(m message) bool { return m.method == "Hello" || m.method == "Audit" })
}

func (r *relay) configure(cfg *controller.Config) {
	from, trust, members, dial := cfg.Network.Name, cfg.Trust, cfg.Federation.Domains, cfg.DialPeer
	r.mu.Lock()
	defer r.mu.Unlock()
	r.certs[from] = cfg.PeerCert.Current()
	cfg.DialPeer = func(ctx context.Context, address string) (_ net.Conn, err error) {
		to := members[slices.IndexFunc(members, func(m topo.Member) bool { return slices.Contains(m.Addresses, address) })].Name
		r.mu.Lock()
		defer r.mu.Unlock()
		key := [2]string{from, address}
		if r.servers[key] == "" {
			onward, err := grpc.NewClient("passthrough:///"+address, grpc.WithContextDialer(dial),
				grpc.WithTransportCredentials(credentials.NewTLS(trust.Client(r.certs[from], pki.Only(to, pki.Peer)))))
			if err != nil {
				return nil, err
			}
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				return nil, err
			}
			server := grpc.NewServer(grpc.Creds(credentials.NewTLS(trust.Server(r.certs[to], pki.Only(from, pki.Peer)))),
				grpc.UnknownServiceHandler(func(_ any, call grpc.ServerStream) error { return r.pass(from, to, call, onward) }))
			go func() { _ = server.Serve(listener) }() // until it is stopped
			context.AfterFunc(r.t.Context(), func() { server.Stop(); _ = onward.Close() })
			r.servers[key] = listener.Addr().String()
		}
		return new(net.Dialer).DialContext(ctx, "tcp", r.servers[key])
	}
}

func (r *relay) pass(from, to string, call grpc.ServerStream, onward *grpc.ClientConn) error {
	method, _ := grpc.MethodFromServerStream(call)
	header, _ := metadata.FromIncomingContext(call.Context())
	ctx := metadata.NewOutgoingContext(call.Context(), header)
	callee, err := onward.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method, grpc.WaitForReady(true))
	if err != nil {
		return err
	}
	copyAll := func(m message, recv, send func(any) error) error {
		for {
			var raw emptypb.Empty // keeps every field as an unknown one
			if err := recv(&raw); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			if m.data = raw.ProtoReflect().GetUnknown(); r.meddle != nil {
				r.meddle(ctx, m)
			}
			r.mu.Lock()
			r.seen = append(r.seen, m)
			r.mu.Unlock()
			if err := send(&raw); err != nil {
				return err
			}
		}
	}
	go func() {
		if copyAll(message{from: from, to: to, method: path.Base(method)}, call.RecvMsg, callee.SendMsg) == nil {
			_ = callee.CloseSend() // never fails
		}
	}()
	return copyAll(message{from: to, to: from, method: path.Base(method), reply: true}, callee.RecvMsg, call.SendMsg)
}
