package probe

import (
	"cmp"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
)

const (
	// A link is down when the probes of so many rounds are lost, after the one
	// that raised the suspicion. A lossy link gets more: congestion is not a cut.
	roundsToFail      = 2
	lossyRoundsToFail = 12

	// A switch that leaves a marker unanswered this long is no longer excused as
	// slow. Time in which this process did not run is left out.
	switchPatience = 400 * time.Millisecond
	ticksPerResend = 8
)

// suspicion is the progress of the rounds on a link whose answer is late.
type suspicion struct {
	// crash means that a lost connection raised it. Its losses say nothing of the link.
	crash bool

	// markers has the open round's, by the index of their end.
	markers  map[[16]byte]int
	opened   time.Time
	age      int // in ticks
	answered int // the age at which the first marker came back, plus one

	rounds int
	// silentSince is when the first unanswered probe was sent. A long wait drops that one from the pending.
	silentSince time.Time
	// lastTry is when the last probe that had to be lost was sent, and deadline when it would be back.
	lastTry, deadline time.Time
	// final means that the open round began after every answer was due. Its
	// markers then show that none is waiting to be read.
	final bool
}

// openRound does nothing while the last round still waits for its markers.
func (l *link) openRound(switches Switches, now time.Time) {
	if l.suspicion == nil {
		l.suspicion = new(suspicion)
	}
	if len(l.suspicion.markers) > 0 && l.waitForMarkers() {
		return
	}
	if !l.chooseSender(switches) {
		l.forgetProbes(len(l.pending))
		l.clearSuspicion()
		return
	}
	if l.named { // the far end may have gone back to a pipeline that drops labelled probes
		l.probe(now, true)
	}
	l.probe(now, false)
	d := l.suspicion
	d.markers, d.opened, d.age, d.answered = map[[16]byte]int{}, now, 0, 0
	d.silentSince = cmp.Or(d.silentSince, l.pending[0].at)
	d.final = !d.deadline.IsZero() && !now.Before(d.deadline) && now.Sub(d.silentSince) >= l.allowance()+l.slack(switches, now)
	for i, e := range l.ends {
		if i == l.sender || !e.silent && switches.Reach(e.Switch) == dataplane.Connected {
			d.markers[l.newNonce()] = i
		}
	}
	l.sendMarkers()
}

// waitForMarkers reports false when it has given up on one of two switches.
func (l *link) waitForMarkers() bool {
	d := l.suspicion
	d.age++
	tick := l.monitor.cfg.Interval / ticksPerInterval
	if d.answered == 0 || time.Duration(d.age-d.answered) < max(switchPatience/max(tick, 1), ticksPerResend) {
		if d.age%ticksPerResend == 0 {
			l.sendMarkers()
		}
		return true
	}
	markers := d.markers
	l.clearSuspicion()
	for _, i := range markers {
		l.ends[i].silent = true
	}
	l.suspicion = new(suspicion)
	return false
}

func (l *link) sendMarkers() {
	for nonce, i := range l.suspicion.markers {
		l.monitor.outbox = append(l.monitor.outbox, outgoing{l.ends[i].Switch, p4.Probe{Port: p4.Loopback, Nonce: nonce}})
	}
}

// markerReturned reports whether the link has now failed.
func (l *link) markerReturned(nonce [16]byte, now time.Time) bool {
	d := l.suspicion
	delete(d.markers, nonce)
	delete(l.monitor.awaited, nonce)
	if len(d.markers) > 0 {
		d.answered = d.age + 1
		return false
	}
	if !d.deadline.IsZero() {
		return d.final
	}
	needed := roundsToFail
	if l.lossy(now) {
		needed = lossyRoundsToFail
	}
	if d.rounds++; d.rounds >= needed {
		d.lastTry, d.deadline = d.opened, now.Add(l.allowance())
	}
	return false
}

func (l *link) clearSuspicion() {
	if l.suspicion == nil {
		return
	}
	for nonce := range l.suspicion.markers {
		delete(l.monitor.awaited, nonce)
	}
	l.suspicion = nil
	for i := range l.ends {
		l.ends[i].silent = false
	}
}
