package p4

import (
	"cmp"
	"context"
	"crypto/tls"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

const defaultTimeout = 10 * time.Second

// Config says how a Client treats its switches.
type Config struct {
	// Pipeline is pushed to each switch that has another or none. If it is nil
	// nothing is pushed, and the switch's own P4Info is used.
	Pipeline *Pipeline
	// KeepReleased may be nil. While it returns true, a switch that runs the
	// first release's built-in program keeps it in place of BMv2Pipeline: a
	// leader of that release would push it back, and each push wipes the tables.
	KeepReleased func() bool
	// TLS secures connections, mutually if it has a certificate. Nil means
	// plaintext.
	TLS *tls.Config

	// ElectionID is the high and low half of the client's bid. It must be
	// higher than that of every earlier leader.
	ElectionID [2]uint64
	// SpareIDs is the number of ids above ElectionID that no other client will
	// bid. After a network failure a switch may go on holding a dead stream, and
	// refuse its id; the client then takes the next spare one.
	SpareIDs uint64
	// ConfirmLeader is asked before the client bids again for a switch on which
	// it was outbid, and returns nil if the caller still leads. Without it the
	// client leaves such a switch alone for good. A switch may promote any
	// client that stays connected, so it cannot be trusted to keep one out. A
	// confirmed leader bids above an id that the switch only remembers.
	ConfirmLeader func(context.Context) error

	// Timeout is how long a switch may be silent before it counts as dead.
	// The default is 10 seconds.
	Timeout time.Duration
	// Logger may be nil.
	Logger hclog.Logger

	// OnProbe is told of each probe that comes back. OnConnection is told when
	// a switch becomes programmable, and when it ceases to be or is found not
	// to be. Either may be nil; neither may block or close anything.
	OnProbe      func(sw string, port uint32, nonce [16]byte)
	OnConnection func(sw string, up bool)
	// OnProbeReply is told with OnProbe, and more. OnPacket is told of each
	// packet that a switch hands over. They are bound by the same rules.
	OnProbeReply func(sw string, reply ProbeReply)
	OnPacket     func(sw string, packet Packet)
	// OnFound may be nil. It is told which rules a switch holds on each
	// connection, before any is written or deleted, and may Set those to keep.
	OnFound func(sw string, rules []Rule)
	// Vet may be nil. It is called on each connection, before the program or any
	// rule is changed, and may read the rules. If it fails, so does the connection.
	Vet func(sw string, read func() ([]Rule, error)) error
}

// A Client programs switches for one term of leadership. It is safe for
// concurrent use.
type Client struct {
	config Config
	ctx    context.Context
	cancel context.CancelFunc

	mu          sync.Mutex
	connections map[string]*connection // by address
	running     sync.WaitGroup
	// abandoned has the ids with which closed handles were primary. A device
	// that comes back under another name or address may still know them.
	abandoned map[deviceElection]bool
}

// NewClient returns a client. It connects to nothing until a Switch is started.
func NewClient(config Config) *Client {
	config.Timeout = cmp.Or(max(config.Timeout, 0), defaultTimeout)
	if config.Logger == nil {
		config.Logger = hclog.NewNullLogger()
	}
	if config.OnProbe == nil {
		config.OnProbe = func(string, uint32, [16]byte) {}
	}
	if config.OnConnection == nil {
		config.OnConnection = func(string, bool) {}
	}
	if config.OnProbeReply == nil {
		config.OnProbeReply = func(string, ProbeReply) {}
	}
	if config.OnPacket == nil {
		config.OnPacket = func(string, Packet) {}
	}
	c := &Client{config: config, connections: map[string]*connection{}, abandoned: map[deviceElection]bool{}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Switch returns a new handle on a device. The name is used in errors and
// callbacks. Devices at one address share a connection.
func (c *Client) Switch(name, address string, deviceID uint64) *Switch {
	s := &Switch{client: c, name: name, address: address, deviceID: deviceID,
		owners: map[string]*owner{}, wake: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancel(c.ctx)
	return s
}

// Close ends all streams and leaves the tables as they are. When it returns,
// the client sends nothing more and calls no callback.
func (c *Client) Close() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.running.Wait()
}

// spawn runs f for Close to wait for, unless the client is closed.
func (c *Client) spawn(f func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return false
	}
	c.running.Go(f)
	return true
}
