package probe

import (
	"crypto/rand"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/base/holddown"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// longestRoundTrip is allowed to a link that has not answered yet.
	longestRoundTrip = time.Second
	// maxPending bounds the unanswered probes of a link whose answers still count.
	maxPending = 256
	// lossMemory is how long a link that lost a probe, and yet worked, counts as lossy.
	lossMemory = 10 * time.Second
)

// A link's fields are guarded by its monitor's lock.
type link struct {
	monitor *Monitor
	ends    []end // one for an interlink
	lanes   []state.Lane

	sender    int // an index into ends
	turn      int // the tick of the last regular probe
	lastUsed  int // the last tick at which a path was on it
	pending   []sent
	roundTrip time.Duration // zero until measured
	delay     recentDelay
	transit   transit
	lastLoss  time.Time
	suspicion *suspicion
	size      sizer
	// named means that the far end gave its MAC, and so reflects labelled probes.
	named bool
	// miscabled says what the link reaches in place of its far end.
	miscabled   string
	miscabledAt time.Time

	down           bool
	failedAt       time.Time
	answeringSince time.Time // of a link that is down
	holdDown       holddown.Timer
}

type end struct {
	topo.Port
	far p4.MAC // what it should reach
	// silent means that its switch left a marker unanswered, while the other returned its own.
	silent bool
}

type sent struct {
	nonce [16]byte
	from  topo.Port
	at    time.Time
	size  int // zero for the least
}

func newLink(m *Monitor, arc topo.Arc, down bool) *link {
	l := &link{monitor: m, ends: []end{{Port: arc.From}}, lanes: state.LanesOfLink(arc), down: down}
	if arc.Interlink == "" {
		l.ends = append(l.ends, end{Port: arc.To})
	}
	return l
}

func (l *link) isInterlink() bool { return len(l.ends) == 1 }

// allowance is how long an answer may take.
func (l *link) allowance() time.Duration {
	if l.roundTrip == 0 {
		return longestRoundTrip
	}
	return min(l.roundTrip+l.roundTrip/4, longestRoundTrip)
}

// measure follows a rise at once. It is slow to forget one on an interlink,
// where no marker tells a slow far switch from a cut.
func (l *link) measure(sample time.Duration) {
	inertia := time.Duration(2)
	if l.isInterlink() {
		inertia = 16
	}
	l.roundTrip = max(min(sample, longestRoundTrip), l.roundTrip-(l.roundTrip-sample)/inertia, 1)
}

func (l *link) overdue(now time.Time) bool {
	return len(l.pending) > 0 && now.Sub(l.pending[0].at) > l.allowance()
}

// chooseSender reports false if the link cannot be judged now.
func (l *link) chooseSender(switches Switches) bool {
	sender := -1
	for n := range l.ends {
		i := (l.sender + n) % len(l.ends)
		switch switches.Reach(l.ends[i].Switch) {
		case dataplane.Starting: // it may have no pipeline yet
			return false
		case dataplane.Connected:
			if sender < 0 || l.ends[sender].silent && !l.ends[i].silent {
				sender = i
			}
		case dataplane.Disconnected:
		}
	}
	if sender >= 0 {
		l.sender = sender
	} else {
		l.answeringSince = time.Time{} // no answer could end its hold-down
	}
	return sender >= 0
}

func (l *link) probe(now time.Time, labelled bool) { l.send(now, p4.Probe{Labelled: labelled}) }

func (l *link) send(now time.Time, probe p4.Probe) {
	l.forgetProbes(max(len(l.pending)+1-maxPending, 0))
	from := l.ends[l.sender].Port
	probe.Port, probe.Nonce = from.Number, l.newNonce()
	l.pending = append(l.pending, sent{probe.Nonce, from, now, probe.Size})
	l.monitor.outbox = append(l.monitor.outbox, outgoing{from.Switch, probe})
}

func (l *link) lossy(now time.Time) bool {
	return !l.lastLoss.IsZero() && now.Sub(l.lastLoss) < lossMemory
}

func (l *link) newNonce() (nonce [16]byte) {
	rand.Read(nonce[:])
	l.monitor.awaited[nonce] = l
	return nonce
}

// forgetProbes drops the oldest n.
func (l *link) forgetProbes(n int) {
	for _, p := range l.pending[:n] {
		delete(l.monitor.awaited, p.nonce)
	}
	l.pending = slices.Delete(l.pending, 0, n)
}

// heard reports whether the link went down or came up.
func (l *link) heard(sw string, reply p4.ProbeReply, now time.Time) (changed bool) {
	at := topo.Port{Switch: sw, Number: reply.Port}
	i := slices.IndexFunc(l.pending, func(p sent) bool { return p.nonce == reply.Nonce })
	switch {
	case reply.Nonce == l.transit.marker:
		l.transit.markerBack = now
		return false
	case i < 0:
		return l.markerReturned(reply.Nonce, now) && l.fail(now)
	case l.pending[i].from != at:
		return false
	}
	if right, decisive := l.checkFarEnd(at, reply.Far, now); !right {
		// An address that is not decisive counts as a loss: its port may just have been renamed.
		return decisive && l.fail(now)
	}
	for _, lost := range l.pending[:i] {
		if lost.size != 0 && i == 1 {
			l.sized(lost.size, false, now)
		} else if lost.size == 0 && lost.from == at && !l.down && l.roundTrip > 0 && (l.suspicion == nil || !l.suspicion.crash) {
			l.lastLoss = now
		}
	}
	if size := l.pending[i].size; size != 0 {
		l.sized(size, true, now)
	}
	if reply.Nonce == l.transit.probe {
		l.endTransit(now)
	}
	took := now.Sub(l.pending[i].at)
	noneLost := !slices.ContainsFunc(l.pending[:i], func(p sent) bool { return p.size == 0 })
	falseAlarm := noneLost && l.down && l.pending[i].at.Before(l.failedAt)
	if falseAlarm || noneLost && l.suspicion != nil && l.suspicion.rounds > 0 && !l.suspicion.crash && took > l.allowance() {
		l.delayed(took-l.roundTrip, now)
	}
	l.vouch(l.pending[i])
	l.measure(took)
	l.forgetProbes(i + 1)
	l.clearSuspicion()
	if falseAlarm { // it needs no hold-down
		l.down = false
		return true
	}
	return l.down && l.recover(now)
}

func (l *link) fail(now time.Time) (changed bool) {
	l.clearSuspicion()
	changed = !l.down
	if changed {
		l.failedAt = now
		l.holdDown.Failed(now, l.monitor.cfg.HoldDown)
	}
	l.down, l.answeringSince, l.named = true, time.Time{}, false
	l.size.restart() // it may come back as another circuit
	return changed
}

// recover reports whether an answer ends the hold-down.
func (l *link) recover(now time.Time) bool {
	if l.answeringSince.IsZero() {
		l.answeringSince = now
	}
	if now.Sub(l.answeringSince) < l.holdDown.Hold(l.monitor.cfg.HoldDown) || l.mayBeTooSmall() && !l.tooSmall() {
		return false
	}
	l.down = false
	l.holdDown.Restored(now)
	return true
}
