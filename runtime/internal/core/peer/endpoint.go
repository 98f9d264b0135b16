// Package peer connects the leaders of the domains: gRPC over mutual TLS, with
// heartbeats that find each domain's leader and carry its epoch.
//
// An Endpoint belongs to a replica and refuses every call until the replica
// leads. A Mesh belongs to one leadership.
package peer

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// MaxMessage bounds one message from another domain, in bytes.
	MaxMessage = 4<<20 + 1024
	// maxCalls bounds the calls in progress on one connection.
	maxCalls = 2048
	// A fixed window saves the pings by which gRPC would size one.
	window = 8 << 20
	// A connection's is wider, so that streams which fill theirs do not hold up the others.
	connectionWindow = 16 * window
)

// Config describes one replica to the other domains.
type Config struct {
	Domain     string
	Federation *topo.Federation
	// KeyFingerprint names the public keys, which all domains must share.
	KeyFingerprint string
	Listener       net.Listener
	Cert           *pki.Credential
	Trust          *pki.Trust
	// Dial is nil for plain TCP.
	Dial               func(ctx context.Context, address string) (net.Conn, error)
	Heartbeat, Silence time.Duration
	// Computations bounds those that one domain may have running here.
	Computations int
	// Backups, unless nil, reports whether this domain can hold backups.
	Backups func() bool
	// Binds, unless nil, reports whether it binds each path to its computation.
	Binds func() bool
	// ClockError lets a test show other domains a wrong clock.
	ClockError time.Duration
	Logger     hclog.Logger
}

// Handler is the controller's half of the service. Caller names who is asking.
type Handler interface {
	Compute(context.Context, *peerpb.Computation) (*peerpb.Epoch, error)
	Open(context.Context, *peerpb.Opening) (*peerpb.Price, error)
	Extend(context.Context, *peerpb.Extension) (*peerpb.Empty, error)
	Advance(context.Context, *peerpb.Step) (*peerpb.Empty, error)
	Report(context.Context, *peerpb.Trouble) (*peerpb.Empty, error)
	Reprice(context.Context, *peerpb.Tally) (*peerpb.Empty, error)
	CompareEnd(context.Context, *peerpb.PathSince) (*peerpb.EndComparison, error)
	Audit(context.Context, *peerpb.Inventory) (*peerpb.Inventory, error)
	Return(context.Context, *peerpb.ReturnFlow) (*peerpb.ReturnOutcome, error)
	ShareSites(context.Context, *peerpb.SiteNews) (*peerpb.SiteReceipt, error)
	RelayError(context.Context, *peerpb.PacketError) (*peerpb.Empty, error)
	AwaitTest(context.Context, *peerpb.Test) (*peerpb.TestOutcome, error)
}

// service is the whole of peerpb.PeerServer.
type service struct {
	Handler
	mesh *Mesh
}

type callerKey struct{}

// Caller is the domain whose certificate made the call.
func Caller(ctx context.Context) string {
	domain, _ := ctx.Value(callerKey{}).(string)
	return domain
}

// Endpoint is one replica's listener, under one federation.
type Endpoint struct {
	cfg    Config
	params params
	*listener
}

// listener is what outlasts a change of the federation.
type listener struct {
	declared atomic.Pointer[declaration]
	heard    concurrent.Map[string, heardPosition]
	server   *grpc.Server
	serving  atomic.Pointer[service]
	changes  atomic.Uint64
	sockets
}

// Listen starts serving cfg.Listener.
func Listen(cfg Config) *Endpoint {
	e := &Endpoint{cfg, newParams(cfg.Federation, cfg.KeyFingerprint), new(listener)}
	e.declared.Store(new(declaration))
	// A domain that is rebuilt from nothing repeats its terms, and must not repeat its epochs.
	e.changes.Store(rand.Uint64N(1 << 62))
	accept := func(id pki.Identity) bool { return id.Role == pki.Peer && id.Domain != cfg.Domain }
	e.server = grpc.NewServer(
		grpc.Creds(e.transport(cfg.Trust.ServerThatExplains, accept)),
		grpc.ConnectionTimeout(10*time.Second),
		grpc.MaxRecvMsgSize(MaxMessage),
		grpc.ForceServerCodecV2(newFrameCodec()),
		grpc.MaxConcurrentStreams(maxCalls),
		grpc.MaxHeaderListSize(16<<10),
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(connectionWindow),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	)
	e.server.RegisterService(e.guardedService(), nil)
	go func() {
		if err := e.server.Serve(adoptingListener{cfg.Listener, &e.sockets}); err != nil {
			cfg.Logger.Debug("no longer listening for other domains", "error", err)
		}
	}()
	return e
}

// Under returns the same listener for the meshes of another federation.
func (e *Endpoint) Under(f *topo.Federation, keyFingerprint string) *Endpoint {
	cfg := e.cfg
	cfg.Federation, cfg.KeyFingerprint = f, keyFingerprint
	return &Endpoint{cfg, newParams(f, keyFingerprint), e.listener}
}

// Close drops every connection.
func (e *Endpoint) Close() {
	e.server.Stop()
	_ = e.cfg.Listener.Close() // in case Serve has not begun
}

// guardedService describes the service with every method behind admit, and
// bound to whichever leadership is current.
func (e *Endpoint) guardedService() *grpc.ServiceDesc {
	desc := peerpb.Peer_ServiceDesc
	desc.Methods, desc.Streams = slices.Clone(desc.Methods), slices.Clone(desc.Streams)
	for i, method := range desc.Methods {
		desc.Methods[i].Handler = func(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			var reply any
			err := e.admit(ctx, method.MethodName, func(ctx context.Context, s *service) (err error) {
				reply, err = method.Handler(s, ctx, decode, nil)
				return err
			})
			return reply, err
		}
	}
	for i, method := range desc.Streams {
		desc.Streams[i].Handler = func(_ any, stream grpc.ServerStream) error {
			return e.admit(stream.Context(), method.StreamName, func(ctx context.Context, s *service) error {
				return method.Handler(s, boundStream{stream, ctx, s.mesh.links[Caller(ctx)]})
			})
		}
	}
	return &desc
}

// admit runs a call if it comes from a domain of the same federation. The call
// ends when that domain falls silent, or either side's leader changes.
func (e *Endpoint) admit(ctx context.Context, method string, call func(context.Context, *service) error) error {
	caller, err := identify(ctx)
	if err != nil {
		return toStatus(ErrDenied.Saying("%v", err))
	}
	s := e.serving.Load()
	if s == nil {
		return errNotLeader
	}
	if err := s.mesh.checkParams(ctx, caller, method == "Hello"); err != nil {
		return toStatus(err)
	}
	from := s.mesh.links[caller]
	if from == nil {
		return toStatus(ErrDenied)
	}

	ctx = context.WithValue(ctx, callerKey{}, caller)
	if method != "Hello" {
		var release context.CancelFunc
		ctx, release = within(ctx, from.lifetime())
		defer release()
	}
	err = call(ctx, s)
	if err != nil {
		e.cfg.Logger.Debug("a call from another domain failed", "domain", caller, "method", method, "error", err)
	}
	return toStatus(err)
}

// within returns a context that also ends when lifetime does.
func within(ctx, lifetime context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(lifetime, cancel)
	return ctx, func() { stop(); cancel() }
}

type boundStream struct {
	grpc.ServerStream
	ctx  context.Context
	from *link
}

func (s boundStream) RecvMsg(message any) error {
	err := s.ServerStream.RecvMsg(message)
	if _, isFrame := message.(*peerpb.Frame); isFrame && err == nil {
		s.from.noteLife()
	}
	return err
}

func (s boundStream) Context() context.Context { return s.ctx }
