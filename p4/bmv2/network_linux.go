package bmv2

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/program"
)

const (
	// maxSwitches guards the machine against a plan that is meant for the model.
	maxSwitches   = 200
	startsAtATime = 4
)

var errClosed = errors.New("the bmv2 network is closed")

// Network is a running network of bmv2 switches.
type Network struct {
	switches  map[string]*process
	hosts     map[fabric.Port]*namespace
	hostSides map[fabric.Port]int // the interfaces that face them
	machines  []*namespace
	links     map[fabric.Port]fabric.Port
	wiring    *wiring
	tap       *tap

	sending sync.Mutex // one frame is followed at a time

	life   sync.RWMutex // read-locked while namespaces are in use
	closed bool
}

var _ fabric.Fabric = (*Network)(nil)

// Check reports what this machine lacks to run a network: the switch program,
// or the privilege.
func Check(options Options) error {
	if _, err := options.findBinary(); err != nil {
		return err
	}
	ns, err := newNamespace()
	if err == nil {
		ns.close()
	}
	return err
}

// Start builds the network, and returns when every switch listens. The context
// bounds only the start.
func Start(ctx context.Context, plan fabric.Plan, options Options) (*Network, error) {
	if err := plan.Validate(); err != nil {
		return nil, err
	}
	if len(plan.Switches) > maxSwitches {
		return nil, fmt.Errorf("the network has %d switches; with a bmv2 process for each, the limit is %d", len(plan.Switches), maxSwitches)
	}
	n := &Network{switches: map[string]*process{}, hosts: map[fabric.Port]*namespace{}, hostSides: map[fabric.Port]int{}, links: map[fabric.Port]fabric.Port{}}
	if err := n.build(ctx, plan, options); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (n *Network) build(ctx context.Context, plan fabric.Plan, options Options) (err error) {
	if options.Binary, err = options.findBinary(); err != nil {
		return err
	}
	if n.wiring, err = newWiring(); err != nil {
		return err
	}
	for i, sw := range plan.Switches {
		if sw.DeviceID == 0 && !sw.FixedID {
			sw.DeviceID = uint64(i) + 1
		}
		p, err := newProcess(sw, options)
		if err != nil {
			return err
		}
		n.switches[sw.Name] = p
	}
	for _, link := range plan.Links {
		if err := errors.Join(ctx.Err(), n.addLink(link[0], link[1])); err != nil {
			return fmt.Errorf("link from %v to %v: %w", link[0], link[1], err)
		}
	}
	for _, host := range plan.Hosts {
		if err := errors.Join(ctx.Err(), n.addHost(host)); err != nil {
			return fmt.Errorf("host on %v: %w", host.Port, err)
		}
	}
	if n.tap, err = openTap(n.wiring.ns); err != nil {
		return err
	}
	starts, ctx := errgroup.WithContext(ctx)
	starts.SetLimit(startsAtATime)
	for _, p := range n.switches {
		starts.Go(func() error { return p.start(ctx) })
	}
	return starts.Wait()
}

// addPort gives a switch an interface, and returns the index of its far end.
func (n *Network) addPort(port fabric.Port) (int, error) {
	if port.Number >= program.CPUPort {
		return 0, fmt.Errorf("bmv2's ports end at %d", program.CPUPort-1)
	}
	p := n.switches[port.Switch]
	p.ports = append(p.ports, port.Number)
	return n.wiring.addPort(port, p.ns)
}

func (n *Network) addLink(a, b fabric.Port) error {
	n.links[a], n.links[b] = b, a
	near, err := n.addPort(a)
	if err != nil {
		return err
	}
	far, err := n.addPort(b)
	if err != nil {
		return err
	}
	return n.wiring.join(near, far, true)
}

// use runs work unless the network is closed, and holds off Close meanwhile.
func (n *Network) use(work func() error) error {
	n.life.RLock()
	defer n.life.RUnlock()
	if n.closed {
		return errClosed
	}
	return work()
}

// Endpoint implements [fabric.Fabric].
func (n *Network) Endpoint(sw string) (address string, deviceID uint64) {
	if p := n.switches[sw]; p != nil {
		return p.relay.address(), p.DeviceID
	}
	return "", 0
}

// SetLink implements [fabric.Fabric]. The switches' own interfaces stay up,
// since bmv2 stops forwarding on all ports when one of them goes down.
func (n *Network) SetLink(end fabric.Port, up bool) error {
	far, err := n.farEnd(end)
	if err != nil {
		return err
	}
	return n.use(func() error { return n.wiring.join(n.wiring.ports[end], n.wiring.ports[far], up) })
}

// Restart implements [fabric.Fabric].
func (n *Network) Restart(sw string) error {
	if err := n.SetPower(sw, false); err != nil {
		return err
	}
	return n.SetPower(sw, true)
}

// SetPower implements [fabric.Fabric], by killing or starting the process.
func (n *Network) SetPower(sw string, on bool) error {
	p := n.switches[sw]
	if p == nil {
		return fmt.Errorf("there is no switch %q", sw)
	}
	return n.use(func() error {
		if on {
			return p.start(context.Background())
		}
		p.stop()
		return nil
	})
}

// rebuild runs work alone, unless the network is closed.
func (n *Network) rebuild(work func() error) error {
	n.life.Lock()
	defer n.life.Unlock()
	if n.closed {
		return errClosed
	}
	return work()
}

// Close implements [fabric.Fabric]. It waits for Run and InHost to return, and
// reports the switches that had ended by themselves.
func (n *Network) Close() error {
	n.life.Lock()
	defer n.life.Unlock()
	if n.closed {
		return nil
	}
	n.closed = true
	var crashes []error
	for _, p := range n.switches {
		crashes = append(crashes, p.close())
	}
	for _, ns := range slices.AppendSeq(n.machines, maps.Values(n.hosts)) {
		ns.close()
	}
	if n.tap != nil {
		n.tap.close()
	}
	if n.wiring != nil {
		n.wiring.ns.close()
	}
	return errors.Join(crashes...)
}
