// Package dataplane turns a domain's records into rules, and keeps its
// switches holding them. One Plane belongs to one leadership.
package dataplane

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// grace is how long a switch may be disconnected before it counts as lost.
// A restart, or a new leader's first contact, fits within it.
const grace = 2 * time.Second

// graceEach adds to the first grace for each switch, as they queue for their pipelines.
const graceEach = 5 * time.Millisecond

func flowOwner(name string) string      { return "flow " + name }
func segmentOwner(key state.Key) string { return "path " + key.Path + " " + key.Entry }

// Plane is the switches of one domain.
type Plane struct {
	client *p4.Client
	cfg    Config

	// editing orders the changes to the switches; mu guards the fields, and is
	// never held during a call to the client, whose callbacks take it.
	editing sync.Mutex
	wanted  map[string]rules // by owner
	started bool
	graph   *topo.Graph
	// foundMTUs has 0 for a link that was found to carry full-size packets.
	statedMTUs, foundMTUs map[topo.Port]uint16

	mu      sync.Mutex
	devices map[string]*device
}

// Config says how to treat the switches. No callback may block.
type Config struct {
	Client p4.Config
	// HoldDown is how long a switch that keeps getting lost must stay connected
	// before it counts as found. It doubles each time.
	HoldDown time.Duration
	// OnLoss is called when a switch is lost or found again, and OnDisconnect as
	// soon as its connection ends.
	OnLoss       func()
	OnDisconnect func(name string)
}

// New returns a plane with no switches.
func New(cfg Config) *Plane {
	p := &Plane{cfg: cfg, wanted: map[string]rules{}, foundMTUs: map[topo.Port]uint16{}, devices: map[string]*device{}}
	cfg.Client.OnConnection = p.onConnection
	p.client = p4.NewClient(cfg.Client)
	return p
}

// Start connects to the switches. Whatever they hold that has not been set by
// now is removed from them.
func (p *Plane) Start() {
	p.editing.Lock()
	defer p.editing.Unlock()
	p.started = true
	for _, d := range p.snapshot() {
		d.Start()
	}
}

// Close leaves the switches forwarding as they are, and ends every wait for them.
func (p *Plane) Close() {
	p.client.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, d := range p.devices {
		d.timer.Stop()
		d.decide(false, true)
	}
}

func (p *Plane) snapshot() map[string]*device {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.devices)
}

func (p *Plane) device(name string) *device {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.devices[name]
}

func (p *Plane) find(name string) (*device, error) {
	if d := p.device(name); d != nil {
		return d, nil
	}
	return nil, fmt.Errorf("switch %q: %w", name, p4.ErrDisconnected)
}

// SetNetwork follows a new list of switches and ports.
func (p *Plane) SetNetwork(g *topo.Graph) {
	// Closing waits for a switch's callbacks, which may be waiting to edit.
	replaced, starting := p.replaceNetwork(g)
	for _, d := range replaced {
		d.Close()
	}
	for _, d := range starting {
		d.Start()
	}
}

func (p *Plane) replaceNetwork(g *topo.Graph) (replaced, starting []*device) {
	p.editing.Lock()
	defer p.editing.Unlock()
	leaving := p.snapshot()
	var arriving []*device
	for _, config := range g.Domain().Switches {
		old := leaving[config.Name]
		delete(leaving, config.Name)
		if old != nil && old.config == config {
			continue
		}
		if old != nil {
			p.forget(old)
			replaced = append(replaced, old)
		}
		arriving = append(arriving, p.add(config, grace+time.Duration(len(g.Domain().Switches))*graceEach))
	}
	for _, d := range leaving {
		p.forget(d)
		if renamed := slices.ContainsFunc(arriving, func(other *device) bool {
			return other.config.Address == d.config.Address && other.config.DeviceID == d.config.DeviceID
		}); renamed {
			replaced = append(replaced, d)
		} else {
			p.wipe(d)
		}
	}
	p.graph, p.statedMTUs = g, statedMTUs(g)
	maps.DeleteFunc(p.foundMTUs, func(port topo.Port, _ uint16) bool { _, isLink := g.Arc(port); return !isLink })
	p.setPorts()
	if p.started {
		starting = arriving
	}
	return replaced, starting
}

func (p *Plane) add(config topo.Switch, patience time.Duration) *device {
	d := &device{
		Switch: p.client.Switch(config.Name, config.Address, config.DeviceID),
		config: config, decided: make(chan struct{}),
	}
	for owner, r := range p.wanted {
		if len(r[config.Name]) > 0 {
			d.Set(owner, r[config.Name])
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	d.timer = time.AfterFunc(patience, func() { p.timeOut(d) })
	p.devices[config.Name] = d
	return d
}

func (p *Plane) forget(d *device) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.devices, d.config.Name)
	d.timer.Stop()
	d.decide(false, true)
}

// wipe empties a switch that has left the network.
func (p *Plane) wipe(d *device) {
	for owner, r := range p.wanted {
		if len(r[d.config.Name]) > 0 {
			d.Set(owner, nil)
		}
	}
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), grace)
		defer cancel()
		d.Set(portsOwner, nil)
		_ = d.Wait(ctx, portsOwner) // a switch that is gone cannot be emptied
		d.Close()
	}()
}

func (p *Plane) set(owner string, r rules) {
	for name := range p.wanted[owner] {
		if d := p.device(name); d != nil && r[name] == nil {
			d.Set(owner, nil)
		}
	}
	for name, list := range r {
		if d := p.device(name); d != nil {
			d.Set(owner, list)
		}
	}
	if len(r) == 0 {
		delete(p.wanted, owner)
	} else {
		p.wanted[owner] = r
	}
}

// SetSegment programs a committed segment, and removes any other.
func (p *Plane) SetSegment(key state.Key, s *state.Segment) {
	p.editing.Lock()
	defer p.editing.Unlock()
	p.set(segmentOwner(key), segmentRules(s))
}

// SetFlow sends a flow into the first segments of its paths, or with none
// removes it.
func (p *Plane) SetFlow(f *state.Flow, roots []*state.Segment) {
	p.editing.Lock()
	defer p.editing.Unlock()
	p.set(flowOwner(f.Name), flowRules(f, roots))
}

// AwaitSegment waits until the segment's switches hold what was last set for it.
func (p *Plane) AwaitSegment(ctx context.Context, s *state.Segment) error {
	hops := s.Hops[firstLabelled(s):]
	if s.Alternate != nil {
		hops = slices.Concat(hops, s.Alternate.Hops[1:])
	}
	for _, hop := range slices.Backward(hops) {
		if err := p.await(ctx, hop.Switch, segmentOwner(s.Key)); err != nil {
			return err
		}
	}
	return nil
}

// AwaitFlow waits until a switch holds what was last set for a flow.
func (p *Plane) AwaitFlow(ctx context.Context, name, ingress string) error {
	return p.await(ctx, ingress, flowOwner(name))
}

// await sits out a short disconnection, and then fails with p4.ErrDisconnected.
func (p *Plane) await(ctx context.Context, name, owner string) error {
	for {
		p.mu.Lock()
		d := p.devices[name]
		if d == nil || d.lost {
			p.mu.Unlock()
			return fmt.Errorf("switch %q: %w", name, p4.ErrDisconnected)
		}
		connected, decided := d.connected, d.decided
		p.mu.Unlock()

		var recheck <-chan time.Time
		if connected {
			if err := d.Wait(ctx, owner); !errors.Is(err, p4.ErrDisconnected) {
				return err
			}
			decided, recheck = nil, time.After(10*time.Millisecond) // the news is on its way
		}
		select {
		case <-decided:
		case <-recheck:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
