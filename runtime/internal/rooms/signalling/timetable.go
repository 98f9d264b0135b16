package signalling

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// EndMargin is how long before its end a booking's labels are taken away, so that they are gone by then.
// Its first switch stops taking traffic for it earlier, by IngressMargin, so that no packet is lost on the way.
const (
	EndMargin     = 100 * time.Millisecond
	IngressMargin = EndMargin + Linger
)

// timetable gives the switches the segments. A booking's has its labels from a little
// before its start, which outlasts an election, and its bandwidth from the start.
// At the end it is released, whatever has become of its source.
type timetable struct {
	*leadership.Setting
	switches Switches
	agenda   *clock.Agenda[state.Key]
	// programming keeps a segment that was read at its time from overtaking a later change.
	programming sync.Mutex
}

func newTimetable(setting *leadership.Setting, switches Switches) *timetable {
	t := &timetable{Setting: setting, switches: switches}
	// A wait for one switch must not keep another booking from its start or end.
	checks := workqueue.New(setting.Work, "check a booking's entries", maxNotices, t.check)
	due := workqueue.New(setting.Work, "start or end a booking's segment", maxNotices, func(_ context.Context, key state.Key) error {
		seg := t.program(key)
		if seg.Live() && !seg.IsRoot() && topo.Now() >= seg.Claim.Until() { // the first segment goes with its flow
			return t.Log.Apply(state.Command{Release: &state.Release{Key: key, Known: true}})
		}
		checks.Add(key)
		return nil
	})
	t.agenda = clock.NewAgenda(setting.Context, func(key state.Key) { due.Add(key) })
	return t
}

// program sets what the switches should now hold of a segment, which it returns.
func (t *timetable) program(key state.Key) *state.Segment {
	t.programming.Lock()
	defer t.programming.Unlock()
	seg, now := t.State.Segment(key), topo.Now()
	var shown *state.Segment
	var next topo.Instant
	if seg != nil && seg.State == api.SegmentCommitted {
		switch ready, closed := seg.Claim.Start.Add(-t.Timers.Silence), seg.Claim.Until().Add(-EndMargin); {
		case now < ready:
			next = ready
		case now < seg.Claim.Start:
			early := *seg
			early.Rate, shown, next = 0, &early, seg.Claim.Start
		case seg.Claim.End == 0:
			shown = seg
		case now < closed:
			shown, next = seg, closed
		case now < seg.Claim.End:
			next = seg.Claim.End
		case !seg.IsRoot():
			next = now.Add(t.Timers.Heartbeat) // until it is released
		}
	}
	t.agenda.Set(key, next)
	t.switches.SetSegment(key, shown)
	return seg
}

// check has a booking placed again if a switch refuses its entries, which none was asked when it was booked.
func (t *timetable) check(ctx context.Context, key state.Key) error {
	seg := t.State.Segment(key)
	if !seg.Live() {
		return nil
	}
	err := t.switches.AwaitSegment(ctx, seg)
	if err == nil || errors.Is(err, p4.ErrDisconnected) || ctx.Err() != nil {
		return nil
	}
	t.Logger.Warn("a switch refused a booking", "path", key.Path, "error", err)
	return mark(t.Log, []state.Key{key}, state.Broken, state.Reason{Cause: api.BecauseRefused})
}
