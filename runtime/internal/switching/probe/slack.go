package probe

import (
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
)

// A marker does not pass a switch's ports, and a software switch on a busy
// machine can hold up those alone. That shows in an answer which comes after
// its marker. The next delay may be much longer, so more time is allowed for a while.
const (
	slackPerDelay = 12
	slackMemory   = time.Minute
)

type slack struct {
	extra time.Duration
	until time.Time
}

func (s *slack) widen(delay time.Duration, now time.Time) {
	if extra, present := min(slackPerDelay*delay, longestRoundTrip), s.at(now); extra > present/2 {
		s.extra, s.until = max(extra, present), now.Add(slackMemory)
	}
}

func (s *slack) at(now time.Time) time.Duration {
	if now.Before(s.until) {
		return s.extra
	}
	return 0
}

// delayed applies to all links, unless a neighbour could have caused it.
func (l *link) delayed(by time.Duration, now time.Time) {
	l.slack.widen(by, now)
	if len(l.ends) > 1 {
		l.monitor.slack.widen(by, now)
	}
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
