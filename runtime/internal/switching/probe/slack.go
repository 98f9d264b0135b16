package probe

import (
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
)

// A marker does not pass a switch's ports, and a software switch on a busy
// machine can hold up those alone. That shows in an answer which comes after
// its marker. The next delay may be much longer, so for a while a link may be
// silent for a multiple of it: a small one, if its switches' other ports are not.
const (
	stallFactor = 12
	portFactor  = 2
	delayMemory = time.Minute
)

// A recentDelay is about the longest of the last delayMemory.
type recentDelay struct {
	longest time.Duration
	until   time.Time
}

func (r *recentDelay) note(delay time.Duration, now time.Time) {
	if present := r.at(now); delay > present/2 {
		r.longest, r.until = min(max(delay, present), longestRoundTrip), now.Add(delayMemory)
	}
}

func (r *recentDelay) at(now time.Time) time.Duration {
	if now.Before(r.until) {
		return r.longest
	}
	return 0
}

// delayed applies to all links, unless a neighbour could have caused it.
func (l *link) delayed(by time.Duration, now time.Time) {
	l.delay.note(by, now)
	if !l.isInterlink() {
		l.monitor.delay.note(by, now)
	}
}

// slack is how much longer than its allowance a suspect link may be silent.
func (l *link) slack(switches Switches, now time.Time) time.Duration {
	mayBeStalled := func(e end) bool {
		crashed := l.suspicion.crash && switches.Reach(e.Switch) == dataplane.Disconnected
		return !crashed && l.monitor.passed[e.Switch].Before(l.suspicion.lastTry)
	}
	own := l.delay.at(now)
	longest := max(own, l.monitor.delay.at(now))
	slack := portFactor * longest
	if slices.ContainsFunc(l.ends, mayBeStalled) {
		slack = stallFactor * longest
	} else if l.isInterlink() { // the far switch's other ports cannot be seen
		slack = max(slack, stallFactor*own)
	}
	return min(slack, longestRoundTrip)
}

// vouch takes an answer as a sign that the ports of the link's switches work. A
// late one is none: it may lead a backlog that has a suspect's answer in it.
func (l *link) vouch(probe sent) {
	for _, e := range l.ends {
		if l.suspicion == nil && !l.down && probe.at.After(l.monitor.passed[e.Switch]) {
			l.monitor.passed[e.Switch] = probe.at
		}
	}
}

// isWitness reports whether a suspect waits for the link to vouch for a switch.
// An interlink is never hurried for that, or the neighbour would see the suspicion.
func (l *link) isWitness(suspected map[string]bool) bool {
	return !l.isInterlink() && (suspected[l.ends[0].Switch] || suspected[l.ends[1].Switch])
}

// A transit times a probe against a marker behind it, which leaves out the
// controller's own delays. How much that varies is an early warning of a switch
// that is short of CPU, and the only one of a neighbour's.
type transit struct {
	probe, marker [16]byte
	markerBack    time.Time
	least         time.Duration
	measured      bool
}

// timeTransit follows the probe that was just sent, unless an earlier one is still out.
func (l *link) timeTransit() {
	t := &l.transit
	if l.down || slices.ContainsFunc(l.pending, func(p sent) bool { return p.nonce == t.probe }) {
		return
	}
	delete(l.monitor.awaited, t.marker)
	t.probe, t.marker, t.markerBack = l.pending[len(l.pending)-1].nonce, l.newNonce(), time.Time{}
	l.monitor.outbox = append(l.monitor.outbox, outgoing{l.ends[0].Switch, p4.Probe{Port: p4.Loopback, Nonce: t.marker}})
}

func (l *link) endTransit(now time.Time) {
	const inertia = 64 // of the least time, which must follow a circuit that gets longer
	t := &l.transit
	var took time.Duration
	if !t.markerBack.IsZero() {
		took = now.Sub(t.markerBack)
	}
	if !t.measured || took < t.least {
		t.least, t.measured = took, true
	}
	l.delayed(took-t.least, now)
	t.least += (took - t.least) / inertia
}
