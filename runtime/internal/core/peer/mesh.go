package peer

import (
	"context"
	"errors"
	"path"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// Events hears what happens in other domains. Its methods must not block.
type Events interface {
	// MembershipChanged follows a new epoch anywhere else, or a domain's falling
	// silent or coming back.
	MembershipChanged()
	// Met follows first contact with a domain's leader, or its coming back.
	Met(domain string)
}

// changesPerMesh sets apart the epochs of two meshes in one Raft term.
const changesPerMesh = 1 << 32

// Mesh is a leader's connections to the other leaders.
type Mesh struct {
	ctx       context.Context
	endpoint  *Endpoint
	events    Events
	service   *service
	links     map[string]*link
	neighbors map[string]string // by interlink
	turn      chan struct{}
	places    concurrent.Locks // in the queue for the turn, by domain
	sessions  sessions
	version   atomic.Uint64

	mu      sync.Mutex
	epoch   Epoch
	closed  []string
	windows []Window
	leftOut map[string]bool
}

// NewMesh prepares a leadership, which ends with ctx. Nothing is sent or
// served before Run.
func (e *Endpoint) NewMesh(ctx context.Context, term uint64, handler Handler, events Events) (*Mesh, error) {
	m := &Mesh{
		ctx: ctx, endpoint: e, events: events, epoch: Epoch{Leader: term, Change: e.changes.Add(changesPerMesh)},
		links: map[string]*link{}, neighbors: map[string]string{}, turn: make(chan struct{}, 1), leftOut: map[string]bool{},
		sessions: sessions{open: map[sessionKey]*Session{}, counts: map[string]int{}, joined: make(chan struct{})},
	}
	m.service = &service{handler, m}
	for _, interlink := range e.cfg.Federation.Interlinks {
		switch e.cfg.Domain {
		case interlink.From.Domain:
			m.neighbors[interlink.Name] = interlink.To.Domain
		case interlink.To.Domain:
			m.neighbors[interlink.Name] = interlink.From.Domain
		}
	}
	for _, member := range e.cfg.Federation.Domains {
		if member.Name == e.cfg.Domain {
			continue
		}
		l, err := newLink(m, member)
		if err != nil {
			m.Close()
			return nil, err
		}
		m.links[member.Name] = l
	}
	return m, nil
}

// Run serves and sends heartbeats until the leadership ends.
func (m *Mesh) Run() {
	for _, l := range m.links {
		l.silence = time.AfterFunc(m.endpoint.cfg.Silence, l.fallSilent)
	}
	m.endpoint.serving.Store(m.service)
	var beating sync.WaitGroup
	for _, l := range m.links {
		beating.Go(l.run)
	}
	<-m.ctx.Done()
	m.endpoint.serving.Store(nil)
	beating.Wait()
	m.Close()
}

// Close is for a Mesh that will not Run.
func (m *Mesh) Close() {
	for _, l := range m.links {
		l.close()
	}
}

// Neighbor is the domain across one of our interlinks, or empty.
func (m *Mesh) Neighbor(interlink string) string { return m.neighbors[interlink] }

// To returns a client for a domain of the federation, this one included.
func (m *Mesh) To(domain string) peerpb.PeerClient {
	if l := m.links[domain]; l != nil {
		return peerpb.NewPeerClient(l)
	}
	return peerpb.NewPeerClient(loopback{m, domain})
}

// loopback serves a domain's calls to itself, so that it need not be a special
// case at either end of a path.
type loopback struct {
	mesh   *Mesh
	domain string
}

func (s loopback) Invoke(ctx context.Context, method string, request, reply any, _ ...grpc.CallOption) error {
	if s.domain != s.mesh.endpoint.cfg.Domain {
		return ErrNoRoute.Saying("the path leaves the federation")
	}
	methods := peerpb.Peer_ServiceDesc.Methods
	i := slices.IndexFunc(methods, func(m grpc.MethodDesc) bool { return m.MethodName == path.Base(method) })
	decode := func(into any) error {
		proto.Merge(into.(proto.Message), request.(proto.Message))
		return nil
	}
	result, err := methods[i].Handler(s.mesh.service, context.WithValue(ctx, callerKey{}, s.domain), decode, nil)
	if err == nil {
		proto.Merge(reply.(proto.Message), result.(proto.Message))
	}
	return err
}

func (loopback) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, errors.New("a domain opens no stream to itself")
}

// Announce numbers the next epoch, and calls begin before anyone can hear of it.
func (m *Mesh) Announce(next Epoch, begin func(Epoch)) {
	m.mu.Lock()
	next.Leader, next.Change = m.epoch.Leader, m.epoch.Change+1
	m.epoch = next
	begin(m.epoch)
	m.mu.Unlock()
	m.version.Add(1)
	m.beatNow()
}

// SetClosed tells each neighbour which of its interlinks are closed here, or will be.
func (m *Mesh) SetClosed(interlinks []string, windows ...Window) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Equal(m.closed, interlinks) || !slices.Equal(m.windows, windows) {
		m.closed, m.windows = interlinks, windows
		m.beatNow()
	}
}

// Flush returns once every connected domain has heard the current epoch, or
// has failed to.
func (m *Mesh) Flush(ctx context.Context) {
	var greeting sync.WaitGroup
	for _, l := range m.links {
		if l.status().Connected {
			greeting.Go(func() { l.beat(ctx) })
		}
	}
	greeting.Wait()
}

func (m *Mesh) beatNow() {
	for _, l := range m.links {
		l.beatNow()
	}
}

func (m *Mesh) changed() {
	m.version.Add(1)
	m.events.MembershipChanged()
}

// Version grows with every change of membership, this domain's epochs included.
func (m *Mesh) Version() uint64 { return m.version.Load() }

// Learn takes in an epoch that came with the answer to another call.
func (m *Mesh) Learn(domain string, message *peerpb.Epoch) Epoch {
	epoch := epochOf(message)
	if l := m.links[domain]; l != nil {
		_ = l.hear(advert{Epoch: epoch}, false, nil) // an old epoch is simply not the membership's
	}
	return epoch
}
