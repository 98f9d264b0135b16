package traffic

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// A load is the mean between two readings, which lie this far apart.
const (
	shortestSpan = time.Second
	longestSpan  = time.Minute
)

// Report is a domain's traffic, for the metrics.
type Report struct {
	Flows map[string]api.Counters
	// Switches has those that answered, and whose pipelines count.
	Switches map[string]Switch
	// SwitchStates and Arcs are the network that carries it.
	SwitchStates []api.Switch
	Arcs         []api.Arc
}

// Switch is what one switch has counted.
type Switch struct {
	p4.Traffic
	// Numbers has the physical port of each of Ports.
	Numbers []uint32
	at      time.Time
}

// Ports reads the counters of the switches' ports, when somebody asks.
type Ports struct {
	switches Switches

	mu      sync.Mutex
	last    map[string]Switch
	sampled time.Time
	load    map[topo.Port]float64
}

// NewPorts returns a reader with no readings.
func NewPorts(switches Switches) *Ports { return &Ports{switches: switches} }

func physical(p topo.Port) topo.Port {
	p.Number, _ = p.Split()
	return p
}

// ReadAll reads every port of a network.
func (p *Ports) ReadAll(ctx context.Context, g *topo.Graph) map[string]Switch {
	var ports []topo.Port
	for _, arc := range g.Arcs() {
		ports = append(ports, arc.From)
	}
	for _, h := range g.Domain().Hosts {
		ports = append(ports, h.At())
	}
	return p.read(ctx, ports)
}

func (p *Ports) read(ctx context.Context, ports []topo.Port) map[string]Switch {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	numbers := map[string][]uint32{}
	for _, port := range ports {
		if port = physical(port); !slices.Contains(numbers[port.Switch], port.Number) {
			numbers[port.Switch] = append(numbers[port.Switch], port.Number)
		}
	}
	var mu sync.Mutex
	var reading errgroup.Group
	reading.SetLimit(readsAtATime)
	switches := map[string]Switch{}
	for name, wanted := range numbers {
		reading.Go(func() error {
			counted, err := p.switches.Traffic(ctx, name, wanted)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				switches[name] = Switch{counted, wanted, time.Now()}
			}
			return err
		})
	}
	_ = reading.Wait() // a switch that does not answer is reported elsewhere
	return switches
}

// Load returns the Mbit/s that have left by each of the ports, with all its
// VLANs, since the last call. A port that was not read then has none.
func (p *Ports) Load(ctx context.Context, ports []topo.Port) map[topo.Port]float64 {
	p.mu.Lock()
	due, load := time.Since(p.sampled) >= shortestSpan, p.load
	if due {
		p.sampled = time.Now()
	}
	p.mu.Unlock()
	if !due {
		return load
	}
	// An overview must not wait long for a switch that hangs.
	ctx, cancel := context.WithTimeout(ctx, shortestSpan/2)
	defer cancel()
	now := p.read(ctx, ports)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.load = map[topo.Port]float64{}
	for _, port := range ports {
		before, after := p.last[port.Switch], now[port.Switch]
		was, wasRead := before.sent(port)
		is, isRead := after.sent(port)
		if span := after.at.Sub(before.at); wasRead && isRead && is >= was && span > 0 && span <= longestSpan {
			p.load[port] = math.Round(float64(is-was)*8/1e5/span.Seconds()) / 10 // probes alone come to nothing
		}
	}
	p.last = now
	return p.load
}

func (s Switch) sent(port topo.Port) (bytes uint64, read bool) {
	if i := slices.Index(s.Numbers, physical(port).Number); i >= 0 {
		return s.Ports[i].Out.Bytes, true
	}
	return 0, false
}
