//go:build linux

package node

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	wire "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"golang.org/x/sys/unix"
)

// A router is one BGP session with a replica, of which a test controls each message.
type router struct {
	tb   testing.TB
	conn net.Conn

	mu sync.Mutex
	// routes has each one's next hop and AS path, and the types of any further attributes.
	routes      map[netip.Prefix]string
	withdrawals int
	ended       error
}

type routerSettings struct {
	from string
	as   uint32
	key  string
}

// dial returns once the session is established. It asks for no keepalives.
func (s routerSettings) dial(tb testing.TB, replica string) (*router, error) {
	dialer := net.Dialer{Timeout: time.Second / 2, LocalAddr: &net.TCPAddr{IP: net.ParseIP(s.from)}}
	if s.key != "" {
		dialer.Control = func(_, _ string, c syscall.RawConn) (err error) {
			signature := unix.TCPMD5Sig{Keylen: uint16(len(s.key))}
			signature.Addr.Family = unix.AF_INET
			copy(signature.Addr.Data[2:], netip.MustParseAddrPort(replica).Addr().AsSlice())
			copy(signature.Key[:], s.key)
			check(tb, c.Control(func(fd uintptr) {
				err = unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG, &signature)
			}))
			return err
		}
	}
	conn, err := dialer.Dial("tcp", replica)
	if err != nil {
		return nil, err
	}
	tb.Cleanup(func() { _ = conn.Close() })
	r, in := &router{tb: tb, conn: conn, routes: map[netip.Prefix]string{}}, bufio.NewReader(conn)
	short := uint16(wire.AS_TRANS)
	if s.as < 1<<16 {
		short = uint16(s.as)
	}
	r.send(must(wire.NewBGPOpenMessage(short, 0, netip.MustParseAddr("192.0.2.99"), []wire.OptionParameterInterface{wire.NewOptionParameterCapability([]wire.ParameterCapabilityInterface{
		wire.NewCapMultiProtocol(wire.RF_IPv4_UC), wire.NewCapMultiProtocol(wire.RF_IPv6_UC), wire.NewCapFourOctetASNumber(s.as),
	})})))
	for range 2 { // an OPEN and a KEEPALIVE
		if _, err := readMessage(in); err != nil {
			return nil, err
		}
	}
	r.send(wire.NewBGPKeepAliveMessage())
	go func() {
		for r.take(readMessage(in)) {
		}
	}()
	return r, nil
}

func (s routerSettings) connect(tb testing.TB, replica string) (r *router) {
	tb.Helper()
	await(tb, "a session from "+s.from, func() bool {
		r, _ = s.dial(tb, replica)
		return r != nil
	})
	return r
}

// readMessage gives a NOTIFICATION as an error.
func readMessage(in io.Reader) (*wire.BGPMessage, error) {
	data := make([]byte, wire.BGP_MAX_MESSAGE_LENGTH)
	if _, err := io.ReadFull(in, data[:wire.BGP_HEADER_LENGTH]); err != nil {
		return nil, err
	}
	data = data[:int(data[16])<<8|int(data[17])]
	if _, err := io.ReadFull(in, data[wire.BGP_HEADER_LENGTH:]); err != nil {
		return nil, err
	}
	message, err := wire.ParseBGPMessage(data)
	if err != nil {
		return nil, err
	} else if n, ends := message.Body.(*wire.BGPNotification); ends {
		return nil, fmt.Errorf("notification %d/%d", n.ErrorCode, n.ErrorSubcode)
	}
	return message, nil
}

func (r *router) take(message *wire.BGPMessage, err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended = err; err != nil {
		return false
	}
	update, isUpdate := message.Body.(*wire.BGPUpdate)
	if !isUpdate {
		return true
	}
	var nextHop netip.Addr
	var rest string
	for _, attribute := range update.PathAttributes {
		switch a := attribute.(type) {
		case *wire.PathAttributeOrigin:
		case *wire.PathAttributeNextHop:
			nextHop = a.Value
		case *wire.PathAttributeAsPath:
			for _, segment := range slices.Backward(a.Value) {
				rest = " " + segment.String() + rest
			}
		case *wire.PathAttributeMpReachNLRI:
			nextHop, update.NLRI = a.Nexthop, a.Value
		case *wire.PathAttributeMpUnreachNLRI:
			update.WithdrawnRoutes = a.Value
		default:
			rest += " " + a.GetType().String()
		}
	}
	before, route := len(r.routes), nextHop.String()+rest
	for _, gone := range update.WithdrawnRoutes {
		delete(r.routes, gone.NLRI.(*wire.IPAddrPrefix).Prefix)
	}
	r.withdrawals += before - len(r.routes)
	for _, added := range update.NLRI {
		r.routes[added.NLRI.(*wire.IPAddrPrefix).Prefix] = route
	}
	return true
}

// send leaves a broken connection for the reader to find.
func (r *router) send(message *wire.BGPMessage) { _, _ = r.conn.Write(must(message.Serialize())) }

func nlriOf(prefixes []string) (all []wire.PathNLRI) {
	for _, text := range prefixes {
		all = append(all, wire.PathNLRI{NLRI: must(wire.NewIPAddrPrefix(netip.MustParsePrefix(text)))})
	}
	return all
}

func sequence(numbers ...uint32) []wire.PathAttributeInterface {
	return []wire.PathAttributeInterface{wire.NewPathAttributeAsPath([]wire.AsPathParamInterface{wire.NewAs4PathParam(wire.BGP_ASPATH_ATTR_TYPE_SEQ, numbers)})}
}

// announce takes prefixes of one IP version.
func (r *router) announce(attributes []wire.PathAttributeInterface, prefixes ...string) {
	attributes = append(attributes, wire.NewPathAttributeOrigin(wire.BGP_ORIGIN_ATTR_TYPE_IGP))
	if strings.Contains(prefixes[0], ":") {
		reach := must(wire.NewPathAttributeMpReachNLRI(wire.RF_IPv6_UC, nlriOf(prefixes), netip.MustParseAddr("2001:db8::99")))
		r.send(wire.NewBGPUpdateMessage(nil, append(attributes, reach), nil))
	} else {
		r.send(wire.NewBGPUpdateMessage(nil, append(attributes, must(wire.NewPathAttributeNextHop(netip.MustParseAddr("192.0.2.99")))), nlriOf(prefixes)))
	}
}

func (r *router) withdraw(prefixes ...string) {
	r.send(wire.NewBGPUpdateMessage(nlriOf(prefixes), nil, nil))
}

func (r *router) count() (routes, withdrawals int, ended error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.routes), r.withdrawals, r.ended
}

// awaitRoutes takes all that the router is to have, in order, each as "prefix next-hop AS-path".
func (r *router) awaitRoutes(want ...string) {
	r.tb.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		var got []string
		r.mu.Lock()
		for _, prefix := range slices.SortedFunc(maps.Keys(r.routes), netip.Prefix.Compare) {
			got = append(got, prefix.String()+" "+r.routes[prefix])
		}
		ended := r.ended
		r.mu.Unlock()
		if ended == nil && slices.Equal(got, want) {
			return
		} else if ended != nil || time.Now().After(deadline) {
			r.tb.Fatalf("the router at %s has %q, want %q (its session's end: %v)", r.conn.LocalAddr(), got, want, ended)
		}
	}
}
