package peer

import (
	"fmt"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// MaxSkew is how far apart the clocks of two domains may be for a booking to cross both.
const MaxSkew = time.Second

// MaxWindows bounds one domain's windows of maintenance.
const MaxWindows = 1024

// Window is a time for which a domain will drain an interlink.
type Window struct {
	Interlink string
	topo.Interval
	// Closes means that the interlink is closed now, and for no other reason than a window.
	Closes bool
}

// IntervalMessage is nil for a flow that is no booking.
func IntervalMessage(v topo.Interval) *peerpb.Interval {
	if !v.Timed() {
		return nil
	}
	return &peerpb.Interval{Start: int64(v.Start), End: int64(v.End)}
}

// IntervalOf is the inverse of IntervalMessage.
func IntervalOf(m *peerpb.Interval) topo.Interval {
	return topo.Interval{Start: topo.Instant(m.GetStart()), End: topo.Instant(m.GetEnd())}
}

// CheckIntervals keeps what other domains choose fit to store.
func CheckIntervals(messages ...*peerpb.Interval) error {
	for _, m := range messages {
		if IntervalOf(m).CheckTimes(0) != nil {
			return ErrInvalid.Saying("the interval is malformed")
		}
	}
	return nil
}

func (e *Endpoint) now() topo.Instant { return topo.Now().Add(e.cfg.ClockError) }

// noteClock takes a time that the domain read between two of ours. Only what the round
// trip cannot explain counts, so a slow line never looks like a wrong clock.
func (l *link) noteClock(sent, theirs, received topo.Instant) {
	var skew time.Duration
	if theirs > 0 && theirs <= topo.MaxInstant { // an earlier release sends none
		skew = theirs.Time().Sub(min(max(theirs, sent), received).Time())
	}
	l.mu.Lock()
	// A slow answer explains more, and must not clear a clock that a quick one has faulted.
	if skew.Abs() <= MaxSkew && (l.skew == 0 || received.Time().Sub(sent.Time())+skew.Abs() <= MaxSkew) {
		skew = 0
	} else if skew.Abs() <= MaxSkew {
		skew = l.skew
	}
	changed := (skew == 0) != (l.skew == 0)
	l.skew = skew
	l.mu.Unlock()
	if changed {
		l.mesh.changed()
	}
}

// ClockProblem is empty unless the domain's clock is too far from ours.
func (s Status) ClockProblem() string {
	if s.skew == 0 {
		return ""
	}
	way := "ahead of"
	if s.skew < 0 {
		way = "behind"
	}
	return fmt.Sprintf("has a clock that is %s %s ours, and bookings allow %s: check the time service of both", s.skew.Abs().Round(100*time.Millisecond), way, MaxSkew)
}
