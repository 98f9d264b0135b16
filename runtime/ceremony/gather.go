package ceremony

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	dialLimit  = 5 * time.Second
	helloLimit = 15 * time.Second
	// The pause between tries to reach a domain doubles up to the longest.
	shortestPause = 20 * time.Millisecond
	longestPause  = time.Second
	// maxConnections bounds what strangers can make the listener hold.
	maxConnections = 2048
	// refusalGrace is how long a domain that knows the ceremony is off stays on,
	// so that the domains it has not met yet hear why.
	refusalGrace = 2 * longestPause
)

// meeting is the outcome of one try to connect with a domain.
type meeting struct {
	domain string
	conn   net.Conn
	err    error
}

// gatherer connects to every other domain. Of each pair, the one whose name
// sorts first dials.
type gatherer struct {
	Config
	trust    *pki.Trust
	meetings chan meeting
	workers  sync.WaitGroup
}

// gather adds a connection to every other domain to peers.
func gather(ctx context.Context, c Config, peers *mesh) error {
	trust, err := trustOf(c)
	if err != nil {
		return refusal{err}
	}
	g := &gatherer{Config: c, trust: trust, meetings: make(chan meeting)}
	ctx, cancel := context.WithCancel(ctx)
	defer g.workers.Wait()
	defer c.Listener.Close()
	defer cancel()

	g.workers.Go(func() { g.accept(ctx) })
	missing := make(map[string]string)
	for _, member := range c.Federation.Domains {
		switch {
		case member.Name < c.Domain:
			missing[member.Name] = "it has not called " + c.Listener.Addr().String()
		case member.Name > c.Domain:
			missing[member.Name] = "no answer yet"
			g.workers.Go(func() { g.call(ctx, member) })
		}
	}
	return g.collect(ctx, peers, missing)
}

func trustOf(c Config) (*pki.Trust, error) {
	authorities := pki.Authorities(c.Federation)
	for _, member := range c.Federation.Domains {
		if len(member.Addresses) == 0 && member.Name > c.Domain {
			return nil, fmt.Errorf("the federation gives no address for domain %q", member.Name)
		}
	}
	if _, ok := authorities[c.Domain]; !ok {
		return nil, fmt.Errorf("the federation has no domain %q", c.Domain)
	}
	trust, err := pki.NewTrust(authorities)
	if err != nil {
		return nil, err
	}
	return trust, trust.Update(authorities, c.Revoked)
}

// collect waits for the missing domains, each with the reason why it is missing.
func (g *gatherer) collect(ctx context.Context, peers *mesh, missing map[string]string) error {
	wait := cmp.Or(g.Wait, DefaultWait)
	deadline := time.NewTimer(wait)
	defer deadline.Stop()
	var refused error
	var shown []Absence
	for len(missing) > 0 {
		if now := absences(missing); g.Waiting != nil && refused == nil && !slices.Equal(now, shown) {
			shown = now
			g.Waiting(now)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-peers.failed.Done():
			return cmp.Or(refused, context.Cause(peers.failed))
		case <-deadline.C:
			return cmp.Or(refused, timeout(wait, missing))
		case m := <-g.meetings:
			_, wanted := missing[m.domain]
			_, differs := errors.AsType[refusal](m.err)
			switch {
			case !wanted && m.conn != nil:
				_ = writeFrame(m.conn, frameAbort, []byte("another machine of your domain is taking part already"))
				_ = m.conn.Close()
			case !wanted:
			case differs:
				refused = cmp.Or(refused, m.err)
				delete(missing, m.domain)
				deadline.Reset(refusalGrace)
			case m.err != nil:
				missing[m.domain] = m.err.Error()
			default:
				peers.add(m.domain, m.conn)
				delete(missing, m.domain)
			}
		}
	}
	return refused
}

func absences(missing map[string]string) []Absence {
	var list []Absence
	for _, domain := range slices.Sorted(maps.Keys(missing)) {
		list = append(list, Absence{domain, missing[domain]})
	}
	return list
}

func timeout(wait time.Duration, missing map[string]string) error {
	var parts []string
	for _, absent := range absences(missing) {
		parts = append(parts, fmt.Sprintf("domain %q (%s)", absent.Domain, absent.Reason))
	}
	return fmt.Errorf("waited %v for %s: every domain must run the ceremony at the same time", wait, strings.Join(parts, " and "))
}

func (g *gatherer) report(ctx context.Context, m meeting) {
	select {
	case g.meetings <- m:
	case <-ctx.Done():
		if m.conn != nil {
			_ = m.conn.Close()
		}
	}
}

func (g *gatherer) accept(ctx context.Context) {
	config := g.trust.Server(g.Certificate, func(id pki.Identity) bool { return id.Role == pki.Peer })
	config.NextProtos = []string{protocolName}
	listener := netutil.LimitListener(g.Listener, maxConnections)
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		raw, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || (err != nil && !clock.Sleep(ctx, longestPause)) {
			return
		}
		if err == nil {
			g.workers.Go(func() { g.answer(ctx, tls.Server(raw, config)) })
		}
	}
}

func (g *gatherer) answer(ctx context.Context, conn *tls.Conn) {
	m := g.meet(ctx, conn)
	if !conn.ConnectionState().HandshakeComplete && !errors.Is(m.err, pki.ErrRevoked) {
		// A stranger's own words are kept out of the log.
		m.err = errors.New("a caller in its name has no peer certificate from the authority in our federation file")
	}
	g.report(ctx, m)
}

// call tries all of a domain's addresses in turn, as any one of its machines
// may be taking part.
func (g *gatherer) call(ctx context.Context, member topo.Member) {
	config := g.trust.Client(g.Certificate, pki.Only(member.Name, pki.Peer))
	config.NextProtos = []string{protocolName}
	dialer := net.Dialer{Timeout: dialLimit}
	for delay := shortestPause; ; delay = min(2*delay, longestPause) {
		var reasons []string
		for _, address := range member.Addresses {
			raw, err := dialer.DialContext(ctx, "tcp", address)
			if err == nil {
				m := g.meet(ctx, tls.Client(raw, config))
				if _, differs := errors.AsType[refusal](m.err); differs || m.err == nil {
					g.report(ctx, m)
					return
				}
				err = m.err
			}
			reasons = append(reasons, address+": "+explain(err))
		}
		g.report(ctx, meeting{domain: member.Name, err: errors.New(strings.Join(reasons, "; "))})
		if !clock.Sleep(ctx, delay) {
			return
		}
	}
}

// explain words a failed call, without the local port that differs every time.
func explain(err error) string {
	if network, ok := errors.AsType[*net.OpError](err); ok {
		err = network.Err
	}
	// crypto/tls gives the alerts that it receives no type to test for.
	switch text := err.Error(); {
	case strings.Contains(text, "no application protocol"):
		return "a controller or another release listens there, not this ceremony"
	case strings.Contains(text, "bad certificate"):
		return "it refuses our certificate, so its federation file lacks our current card"
	default:
		return text
	}
}

// meet finds out who is at the other end, and compares federations with them.
func (g *gatherer) meet(ctx context.Context, conn *tls.Conn) (m meeting) {
	_ = conn.SetDeadline(time.Now().Add(helloLimit))
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if m.domain, m.err = g.identify(conn); m.err == nil {
		m.err = g.compareFederations(conn, m.domain)
	}
	if m.err != nil {
		_ = conn.Close()
		return m
	}
	m.conn = conn
	return m
}

func (g *gatherer) identify(conn *tls.Conn) (domain string, err error) {
	if err := conn.Handshake(); err != nil {
		return claimedDomain(conn), err
	}
	if conn.ConnectionState().NegotiatedProtocol != protocolName {
		return "", errors.New("no application protocol was agreed")
	}
	id, err := g.trust.Identify(conn.ConnectionState())
	return id.Domain, err
}

// claimedDomain is unverified, and good only for explaining an absence.
func claimedDomain(conn *tls.Conn) string {
	if chain := conn.ConnectionState().PeerCertificates; len(chain) > 0 && len(chain[0].Subject.Organization) > 0 {
		return chain[0].Subject.Organization[0]
	}
	return ""
}

func (g *gatherer) compareFederations(conn net.Conn, domain string) error {
	ours := g.Federation.Digests()
	hello, err := json.Marshal(ours)
	if err != nil {
		return err
	}
	// If the peer has refused us already, reading says why, and writing does not.
	writeErr := writeFrame(conn, frameHello, hello)
	kind, payload, err := readFrame(conn)
	if err := cmp.Or(err, writeErr); err != nil {
		return err
	}
	var theirs map[string]string
	if kind != frameHello || json.Unmarshal(payload, &theirs) != nil {
		return errors.New("its first message is malformed")
	}
	differing := slices.DeleteFunc(slices.Sorted(maps.Keys(ours)), func(section string) bool { return ours[section] == theirs[section] })
	if len(differing) > 0 {
		return refusal{fmt.Errorf("the federation files of domains %q and %q differ in their %s: all domains must use the same one",
			g.Domain, domain, strings.Join(differing, " and "))}
	}
	return nil
}
