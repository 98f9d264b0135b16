// Package history says what happened in a domain, and why.
//
// The leader works out the events of each command just before it is written, and
// they travel in that command. So an event is stored if and only if its change is,
// it costs no write of its own, and no replica reads a clock or words a sentence.
package history

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

type operatorKey struct{}

// WithOperator names who asked for what is done under a context.
func WithOperator(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, operatorKey{}, name)
}

// Operator is empty for work that no operator asked for.
func Operator(ctx context.Context) string {
	name, _ := ctx.Value(operatorKey{}).(string)
	return name
}

// Log adds events to the commands of one leadership, and logs them. While a
// replica reads no history, it only logs them.
type Log struct {
	state.Log
	State  *state.Machine
	Logger hclog.Logger
	// OnEvent, if set, hears of each event once its command has been applied.
	OnEvent func(api.Event)
	// Skip, if set, lets a benchmark compare with a log that keeps no history.
	Skip func() bool

	// operating keeps the "before" of an operator's change from being overtaken by another's.
	operating sync.Mutex
	// unstored has the reasons of faults that an older replica could not read.
	unstored concurrent.Map[state.Key, *state.Reason]
}

// Apply implements state.Log.
func (l *Log) Apply(c state.Command) error {
	if l.Skip != nil && l.Skip() {
		return l.Log.Apply(c)
	}
	if c.SetDrained != nil || c.SetNetwork != nil {
		l.operating.Lock()
		defer l.operating.Unlock()
	}
	now := time.Now().UTC().Truncate(time.Microsecond)
	if c.Mark != nil && c.Why.At.IsZero() {
		c.Why.At = now
	}
	events := append(witness{l.State, now, c.Why, &l.unstored}.eventsOf(c), c.Events...)
	for _, e := range events {
		if e.Time.IsZero() {
			e.Time = now
		}
		if e.Operator == "" {
			e.Operator = c.By
		}
	}
	if c.Events = nil; l.MayWrite(state.Format3) {
		c.Events = events
		keepReason(&c, now)
	} else if c.Mark != nil && c.Why.Cause != "" {
		l.remember(c.Mark, c.Why)
	} else if c.Release != nil {
		l.unstored.Delete(c.Release.Key)
	}
	if c.Events != nil || c.Changes() {
		if err := l.Log.Apply(c); err != nil {
			return err
		}
	}
	for _, e := range events {
		l.report(e)
	}
	return nil
}

// keepReason has a fault's reason stored with it, for the move that follows, perhaps under another leader.
func keepReason(c *state.Command, now time.Time) {
	if c.Mark != nil && c.Why.Cause != "" {
		mark, reason := *c.Mark, c.Why
		mark.Reason, c.Mark = &reason, &mark
	}
	for _, e := range c.Events {
		if c.SetPaths != nil && c.SetPaths.DownSince.IsZero() && e.Kind == api.EventFlowDown && e.Old != nil {
			change := *c.SetPaths
			change.DownSince, c.SetPaths = now.Add(-time.Duration(e.DownSeconds*float64(time.Second))), &change
		}
	}
}

func (l *Log) remember(mark *state.Mark, why state.Reason) {
	for _, key := range mark.Keys {
		if s := l.State.Segment(key); s.Live() && s.Fault < mark.Fault {
			l.unstored.Store(key, &why)
		}
	}
}

func (l *Log) report(e *api.Event) {
	if l.OnEvent != nil {
		l.OnEvent(*e)
	}
	level := hclog.Info
	switch e.Kind {
	case api.EventFlowDown, api.EventFlowAtRisk, api.EventFlowUnprotected, api.EventReturnDown, api.EventLinkDown, api.EventSwitchDown, api.EventPeerDown:
		level = hclog.Warn
	case api.EventSegmentAdded, api.EventSegmentRemoved:
		level = hclog.Debug
	}
	if level < l.Logger.GetLevel() {
		return
	}
	// Users' text goes into values, which the logger escapes.
	var fields []any
	for _, field := range [][2]string{{"operator", e.Operator}, {"flow", e.Flow}, {"cause", string(e.Cause)}, {"event", sentence(e)}} {
		if field[1] != "" {
			fields = append(fields, field[0], field[1])
		}
	}
	l.Logger.Log(level, string(e.Kind), fields...)
}
