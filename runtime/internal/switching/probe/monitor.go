// Package probe finds out which links work.
//
// A probe leaves by a port and the switch at the far end reflects it, so an
// answer proves both directions, and needs no controller in another domain. It
// is recognised by a random nonce alone, which hosts never see.
//
// The answer has the MAC of the far port, which shows a wrong cable. Padded
// probes find the largest packet that a link carries.
//
// A late answer makes a link suspect, and starts rounds, two in each interval.
// A round is another probe, and behind it a marker that each of the link's
// switches returns directly. Only rounds whose markers are back count against
// the link, so a stalled controller or a slow switch is not taken for a cut.
// Where answers have been late before, the switches' other links tell ports that
// have all stalled from one that is cut.
package probe

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	ticksPerInterval = 2
	// idleIntervals is the least time between probes of a link that carries nothing.
	idleIntervals = 4
)

// Switches sends probes.
type Switches interface {
	Probe(sw string, probe p4.Probe)
	SetMTU(mtu uint16, ports ...topo.Port)
	Reach(name string) dataplane.Reach
}

// Config says how often links are probed.
type Config struct {
	// Federation is asked with each new network.
	Federation         func() *topo.Federation
	Interval, HoldDown time.Duration
	// BusyRate is the most probes a second for the links in use, which are
	// probed less often if they are too many. IdleRate is the same for those
	// that carry nothing, and again for those that are down.
	BusyRate, IdleRate int

	// InUse lists the lanes that paths are on. OnChange must not block; it is
	// called when a link goes down or comes up.
	InUse    func() map[state.Lane]topo.Mbps
	OnChange func()
}

// Monitor watches one domain's links and interlinks.
type Monitor struct {
	cfg Config
	// suspicion holds a token when a link is to be probed before the next tick.
	suspicion chan struct{}

	mu       sync.Mutex
	links    []*link
	byLane   map[state.Lane]*link
	awaited  map[[16]byte]*link
	outbox   []outgoing
	measured []*link // since the last tick
	// ports describes the known ports, of this domain and at any end of an interlink.
	ports            map[p4.MAC]string
	ipv6             bool // some domain has such a prefix
	ticks            int
	busy, idle, dead budget
	delay            recentDelay
	// passed is, by switch, when a probe was sent that has lately passed its ports in good time.
	passed map[string]time.Time
}

type outgoing struct {
	sw string
	p4.Probe
}

// New returns a monitor with no links.
func New(cfg Config) *Monitor {
	tick := cfg.Interval / ticksPerInterval
	return &Monitor{
		cfg: cfg, suspicion: make(chan struct{}, 1), awaited: map[[16]byte]*link{},
		busy: budget{perTick: float64(cfg.BusyRate) * tick.Seconds(), spacing: ticksPerInterval},
		idle: budget{perTick: float64(cfg.IdleRate) * tick.Seconds(), spacing: idleIntervals * ticksPerInterval},
		dead: budget{perTick: float64(cfg.IdleRate) * tick.Seconds(), spacing: ticksPerInterval},
	}
}

// SetNetwork keeps what is known of the links that stay. New ones are taken to
// be up, unless they are among the lanes in down.
func (m *Monitor) SetNetwork(g *topo.Graph, down map[state.Lane]bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	known := map[topo.Port]*link{}
	for _, l := range m.links {
		known[l.ends[0].Port] = l
	}
	m.links, m.byLane, m.ports = nil, map[state.Lane]*link{}, describePorts(g, m.cfg.Federation())
	m.passed = map[string]time.Time{}
	m.ipv6 = hasIPv6(m.cfg.Federation())
	fullSize := fullSize(g)
	covered := map[topo.Port]bool{}
	for _, arc := range g.Arcs() {
		if covered[arc.From] {
			continue
		}
		covered[arc.To] = true
		l := newLink(m, arc, down[state.LaneOf(arc)])
		if old := known[arc.From]; old != nil && slices.Equal(old.lanes, l.lanes) {
			l = old
			delete(known, arc.From)
		}
		l.ends[0].far = dataplane.FarMAC(g, arc)
		if !l.isInterlink() {
			l.ends[1].far = dataplane.PortMAC(g, arc.From)
		}
		l.size.want(fullSize, arc.MTU)
		m.links = append(m.links, l)
		for _, lane := range l.lanes {
			m.byLane[lane] = l
		}
	}
	for _, gone := range known {
		gone.forgetProbes(len(gone.pending))
		gone.clearSuspicion()
		delete(m.awaited, gone.transit.marker)
	}
}

// Run probes until ctx ends.
func (m *Monitor) Run(ctx context.Context, switches Switches) {
	ticker := time.NewTicker(max(m.cfg.Interval/ticksPerInterval, 1))
	defer ticker.Stop()
	var inUse map[state.Lane]topo.Mbps
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.suspicion:
			m.sending(switches, func() { m.probeSuspects(switches) })
		case <-ticker.C:
			if m.ticks%ticksPerInterval == 0 {
				inUse = m.cfg.InUse()
			}
			m.sending(switches, func() { m.tick(switches, inUse) })
		}
	}
}

// sending runs plan under the lock, and then sends what it has asked for.
func (m *Monitor) sending(switches Switches, plan func()) {
	m.mu.Lock()
	plan()
	outbox, mtus := m.outbox, map[uint16][]topo.Port{}
	for _, l := range m.measured {
		for _, e := range l.ends {
			mtus[l.size.limit] = append(mtus[l.size.limit], e.Port)
		}
	}
	m.outbox, m.measured = nil, nil
	m.mu.Unlock()
	for _, p := range outbox {
		switches.Probe(p.sw, p.Probe)
	}
	for mtu, ports := range mtus {
		switches.SetMTU(mtu, ports...)
	}
}

func (m *Monitor) tick(switches Switches, inUse map[state.Lane]topo.Mbps) {
	m.ticks++
	now := time.Now()
	for lane := range inUse {
		if l := m.byLane[lane]; l != nil {
			l.lastUsed = m.ticks
		}
	}
	// Only a link that has lost its probes calls witnesses. Under load many are merely late, and more probes would add to it.
	suspected := map[string]bool{}
	for _, l := range m.links {
		if l.suspicion != nil && !l.suspicion.deadline.IsZero() {
			for _, e := range l.ends {
				suspected[e.Switch] = true
			}
		}
	}
	for _, l := range m.links {
		switch {
		case l.down && l.answeringSince.IsZero():
			m.dead.offer(l, m.ticks)
		case l.suspicion != nil || l.overdue(now):
			l.openRound(switches, now)
		case l.down || l.size.searching() || l.lastUsed == m.ticks || l.isWitness(suspected):
			m.busy.offer(l, m.ticks)
		default:
			m.idle.offer(l, m.ticks)
		}
	}
	timed := false
	for _, b := range []*budget{&m.busy, &m.idle, &m.dead} {
		for _, l := range b.grant() {
			l.turn = m.ticks
			if l.chooseSender(switches) {
				l.probeSize(now)
				l.probe(now, l.named)
				if interlink := l.isInterlink(); interlink || !timed { // one link speaks for the interior
					timed = timed || !interlink
					l.timeTransit()
				}
			}
		}
	}
}

// Suspect has a switch's links probed at once, from their far ends: it may have
// crashed. It does not block.
func (m *Monitor) Suspect(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.links {
		if !l.down && slices.ContainsFunc(l.ends, func(e end) bool { return e.Switch == name }) {
			l.clearSuspicion() // its markers will not come back
			l.suspicion = &suspicion{crash: true}
		}
	}
	select {
	case m.suspicion <- struct{}{}:
	default:
	}
}

func (m *Monitor) probeSuspects(switches Switches) {
	now := time.Now()
	for _, l := range m.links {
		if l.suspicion != nil && l.suspicion.opened.IsZero() && l.chooseSender(switches) {
			l.probe(now, l.named) // in place of the one whose lateness is the usual start
			l.openRound(switches, now)
		}
	}
}

// Heard takes a probe or marker that came back.
func (m *Monitor) Heard(sw string, reply p4.ProbeReply) {
	m.mu.Lock()
	l := m.awaited[reply.Nonce]
	changed := false
	if l != nil {
		wasTooSmall := l.tooSmall()
		changed = l.heard(sw, reply, time.Now()) || l.tooSmall() != wasTooSmall
	}
	m.mu.Unlock()
	if changed {
		m.cfg.OnChange()
	}
}

// HoldsDown reports whether a link answers again, but is not yet trusted.
func (m *Monitor) HoldsDown() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.ContainsFunc(m.links, func(l *link) bool { return l.down && !l.answeringSince.IsZero() })
}

// Down lists the lanes of the links that are down, or too small to use.
func (m *Monitor) Down() []state.Lane {
	m.mu.Lock()
	defer m.mu.Unlock()
	var lanes []state.Lane
	for _, l := range m.links {
		if l.down || l.tooSmall() {
			lanes = append(lanes, l.lanes...)
		}
	}
	return lanes
}
