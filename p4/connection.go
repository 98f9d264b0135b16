package p4

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

const (
	// maxSetups bounds the devices of one server that are being set up at
	// once, and so the copies of a pipeline that are in memory.
	maxSetups = 16
	// A failed batch reports on each update in the call's trailers.
	maxTrailers = 16 << 20
	// A window of fixed size stops gRPC from sending pings to measure one.
	window = 4 << 20
	// heartbeatsPerTimeout sets how often a server is asked for a sign of life.
	heartbeatsPerTimeout = 5
)

// A connection is shared by the switches at one address.
type connection struct {
	rpc    p4rt.P4RuntimeClient
	setups chan struct{}
	// ctx ends when the server hangs, or the last user leaves.
	ctx    context.Context
	cancel context.CancelCauseFunc
	users  int // guarded by Client.mu
}

func dial(address string, tlsConfig *tls.Config, timeout time.Duration) (*grpc.ClientConn, error) {
	security := insecure.NewCredentials()
	if tlsConfig != nil {
		security = credentials.NewTLS(tlsConfig)
	}
	// The passthrough scheme resolves a name anew at each attempt.
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(security),
		grpc.WithNoProxy(),
		grpc.WithDisableRetry(),
		grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(window),
		grpc.WithMaxHeaderListSize(maxTrailers),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: firstRetry, Multiplier: 2, Jitter: 0.2, MaxDelay: longestRetry / 2},
			MinConnectTimeout: timeout,
		}))
}

// acquire returns the live connection to an address. Each call is paired with
// one of release.
func (c *Client) acquire(address string) (*connection, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return nil, errClosed
	}
	conn := c.connections[address]
	if conn == nil || conn.ctx.Err() != nil {
		channel, err := dial(address, c.config.TLS, c.config.Timeout)
		if err != nil {
			return nil, err
		}
		fresh := &connection{rpc: p4rt.NewP4RuntimeClient(channel), setups: make(chan struct{}, maxSetups)}
		fresh.ctx, fresh.cancel = context.WithCancelCause(c.ctx)
		c.running.Go(func() {
			defer channel.Close()
			fresh.watch(c.config.Timeout)
		})
		conn, c.connections[address] = fresh, fresh
	}
	conn.users++
	return conn, nil
}

func (c *Client) release(address string, conn *connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if conn.users--; conn.users > 0 {
		return
	}
	conn.cancel(errClosed)
	if c.connections[address] == conn {
		delete(c.connections, address)
	}
}

// watch ends the connection when the server stops answering. It makes calls
// instead of sending keepalive pings: bmv2 hangs up on frequent pings, and a
// hung server may still answer them.
func (conn *connection) watch(timeout time.Duration) {
	for sleep(conn.ctx, timeout/heartbeatsPerTimeout) {
		ctx, cancel := context.WithTimeout(conn.ctx, timeout)
		_, err := conn.rpc.Capabilities(ctx, &p4rt.CapabilitiesRequest{})
		cancel()
		if status.Code(err) == codes.DeadlineExceeded {
			conn.cancel(fmt.Errorf("no answer for %s", timeout))
		}
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

// A callError is a failed call, put for an operator.
type callError struct {
	doing string
	cause error
}

func (e callError) Unwrap() error { return e.cause }

func (e callError) Error() string {
	s := status.Convert(e.cause)
	if s.Code() == codes.Unavailable && plumbing.MatchString(s.Message()) {
		return e.doing + ": " + strings.ReplaceAll(strings.TrimSuffix(plumbing.ReplaceAllString(s.Message(), ""), `"`), `\"`, `"`)
	}
	return fmt.Sprintf("%s: %v", e.doing, refusal(s.Code(), s.Message()))
}

// plumbing is what gRPC and Go's sockets put before the cause of a failed connection.
var plumbing = regexp.MustCompile(`connection error: desc = "(transport: )?(Error while dialing: )?(dial tcp( \S+)?: (connect: )?)?`)

func refusal(code codes.Code, message string) error {
	if message == "" {
		return errors.New(code.String())
	}
	return fmt.Errorf("%s (%s)", message, code)
}
