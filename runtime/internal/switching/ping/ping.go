// Package ping proves that a flow's paths carry packets.
//
// The first switch sends a test packet down a path, and the last hands it to
// its controller, which the source asks whether it came. If not, packets with
// small label TTLs find this domain's last switch that still gets them. A
// border ignores the TTL, so no domain can trace another.
package ping

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// A test packet is sent again after each patience, tries times in all.
	tries    = 3
	patience = 600 * time.Millisecond
	// spacing keeps the tests of many paths within a port's limit on packets for the controller.
	spacing      = 20 * time.Millisecond
	maxSightings = 4096
)

// Switches is the data plane.
type Switches interface {
	SendAlong(root *state.Segment, ttl uint8, ip []byte) error
	AwaitFlow(ctx context.Context, name, ingress string) error
	Supports(sw string, f p4.Feature) error
}

// Mesh reaches the other domains.
type Mesh interface {
	To(domain string) peerpb.PeerClient
}

// Pinger sends this domain's test packets, and receives those of all domains.
type Pinger struct {
	*leadership.Setting
	mesh     Mesh
	switches Switches

	mu        sync.Mutex
	sightings *simplelru.LRU[nonce, *sighting]
}

type nonce = [16]byte

// A sighting is made by whichever comes first, the packet or the question.
type sighting struct {
	seen chan struct{}
	exit topo.Port // by which it would have left
}

// New returns a Pinger.
func New(setting *leadership.Setting, mesh Mesh, switches Switches) *Pinger {
	sightings, _ := simplelru.NewLRU[nonce, *sighting](maxSightings, nil) // the size is positive
	return &Pinger{Setting: setting, mesh: mesh, switches: switches, sightings: sightings}
}

// sighting needs the lock.
func (p *Pinger) sighting(n nonce) *sighting {
	s, found := p.sightings.Get(n)
	if !found {
		s = &sighting{seen: make(chan struct{})}
		p.sightings.Add(n, s)
	}
	return s
}

// Take notes a test packet that ended at a switch. It does not block.
func (p *Pinger) Take(sw string, packet p4.Packet) {
	payload := packet.TestPayload()
	if len(payload) != len(nonce{}) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if s := p.sighting(nonce(payload)); s.exit.Switch == "" {
		s.exit = topo.Port{Switch: sw, Number: packet.OutPort}
		close(s.seen)
	}
}

// await reports whether a test packet comes to a hop in time.
func (p *Pinger) await(ctx context.Context, n nonce, hop state.Hop) bool {
	p.mu.Lock()
	s := p.sighting(n)
	p.mu.Unlock()
	select {
	case <-s.seen:
		return s.exit == topo.Port{Switch: hop.Switch, Number: hop.Out}
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return false
}

// AwaitTest implements peer.Handler.
func (p *Pinger) AwaitTest(ctx context.Context, test *peerpb.Test) (*peerpb.TestOutcome, error) {
	if len(test.GetNonce()) != len(nonce{}) {
		return nil, peer.ErrInvalid
	}
	for _, seg := range p.State.SegmentsOf(test.GetPath()) {
		if last := seg.Hops[len(seg.Hops)-1]; seg.Exit == "" && seg.Claim.Source == peer.Caller(ctx) {
			if errors.Is(p.switches.Supports(last.Switch, p4.Punts), p4.ErrUnsupported) {
				return nil, peer.ErrRefused.Saying("its switches' pipeline reports no test packets")
			}
			return &peerpb.TestOutcome{Arrived: p.await(ctx, nonce(test.GetNonce()), last)}, nil
		}
	}
	return &peerpb.TestOutcome{}, nil
}

// Ping tests each path and backup of a flow.
func (p *Pinger) Ping(ctx context.Context, name string) (api.Ping, error) {
	f := p.State.Flow(name)
	switch {
	case f == nil:
		return api.Ping{}, state.NoSuchFlow(name)
	case len(f.Paths) == 0 || f.Phase != state.Running:
		return api.Ping{}, api.Errorf(api.CodeConflict, "flow %q is not up, so it has no path to test", name)
	}
	if err := p.switches.AwaitFlow(ctx, name, f.Ingress); err != nil {
		return api.Ping{}, fmt.Errorf("the flow's entries are not known to be on its first switch: %w", err)
	}
	paths := slices.Concat(f.Paths, f.Backups)
	results, failures := make([]api.PathPing, len(paths)), make([]error, len(paths))
	var running sync.WaitGroup
	for i, path := range paths {
		running.Go(func() {
			clock.Sleep(ctx, time.Duration(i)*spacing)
			results[i], failures[i] = p.testPath(ctx, path.ID, p.Owner(f.Dst))
			results[i].Backup = i >= len(f.Paths)
		})
	}
	running.Wait()
	for _, err := range append(failures, ctx.Err()) {
		if errors.Is(err, p4.ErrUnsupported) {
			return api.Ping{}, api.Errorf(api.CodeInvalid, "no test packet can be sent: %v", err)
		} else if err != nil {
			return api.Ping{}, err
		}
	}
	return api.Ping{Flow: name, Paths: results}, nil
}

func (p *Pinger) testPath(ctx context.Context, path, destination string) (api.PathPing, error) {
	root := p.State.Segment(state.Key{Path: path})
	if root == nil {
		return api.PathPing{}, errors.New("the flow moved while it was being tested")
	}
	last := len(root.Hops) - 1
	result := api.PathPing{Switches: root.Switches(), Exit: root.Exit, LastHop: root.Hops[last].Switch, Result: api.PingArrived}
	if last == 0 && root.Exit == "" {
		result.Result = api.PingNoLink
		return result, nil
	}
	var unknown error
	arrived, err := p.send(root, math.MaxUint8, func(n nonce) bool {
		ctx, cancel := context.WithTimeout(ctx, p.Timers.Silence)
		defer cancel()
		var outcome *peerpb.TestOutcome
		outcome, unknown = p.mesh.To(destination).AwaitTest(ctx, &peerpb.Test{Path: path, Nonce: n[:]})
		return outcome.GetArrived() || unknown != nil
	})
	if err != nil || arrived && unknown == nil {
		return result, err
	}
	switch reached := p.trace(ctx, root); {
	case reached < last:
		result.Result, result.LastHop = api.PingLost, root.Hops[reached].Switch
	case unknown != nil:
		result.Result, result.Detail = api.PingUnconfirmed, fmt.Sprintf("domain %q cannot say whether it arrived: %v", destination, unknown)
	case root.Exit != "":
		result.Result = api.PingLostBeyondBorder
	}
	return result, nil
}

// send repeats a test packet until done is satisfied.
func (p *Pinger) send(root *state.Segment, ttl uint8, done func(nonce) bool) (bool, error) {
	var n nonce
	rand.Read(n[:])
	for range tries {
		if err := p.switches.SendAlong(root, ttl, p4.TestPacket(n[:])); err != nil {
			return false, err
		}
		if done(n) {
			return true, nil
		}
	}
	return false, nil
}

// trace returns the index of the furthest hop that a test packet reaches.
func (p *Pinger) trace(ctx context.Context, root *state.Segment) (furthest int) {
	reached := make([]bool, len(root.Hops))
	var tracing sync.WaitGroup
	for i := 1; i < min(len(root.Hops), math.MaxUint8); i++ {
		tracing.Go(func() {
			reached[i], _ = p.send(root, uint8(i), func(n nonce) bool { return p.await(ctx, n, root.Hops[i]) }) // the same send has just worked
		})
	}
	tracing.Wait()
	for i := range reached {
		if reached[i] {
			furthest = i
		}
	}
	return furthest
}
