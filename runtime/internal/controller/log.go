package controller

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// raftLog is the state.Log of one leadership.
type raftLog struct {
	*raft.Store[error]
	term *leadership.Term
}

// untilStalled ends when an entry has waited long, and not for a large one to cross a slow link.
func (r raftLog) untilStalled() (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(r.term.Context)
	patience := 2 * r.term.Timers.Silence
	timer := time.AfterFunc(patience/2, func() {
		defer cancel()
		for clock.Sleep(ctx, patience/2) && r.Transferring() {
			for r.Transferring() && clock.Sleep(ctx, patience/20) {
			}
		}
	})
	return ctx, func() {
		timer.Stop()
		cancel()
	}
}

func (r raftLog) MayWrite(format int) bool { return r.Format() >= format }

// Apply waits for the outcome whatever happens to the request behind it, so that
// no change goes unnoticed while we lead. A leader whose store has stalled stops
// serving, so that other domains go on without it.
func (r raftLog) Apply(c state.Command) error {
	data, err := c.Encode()
	if err != nil {
		return err
	}
	if format := state.FormatOf(data); !r.MayWrite(format) {
		return api.Errorf(api.CodeConflict, "this needs a newer release on every replica of domain %q: upgrade or start %s first", r.term.Domain, strings.Join(r.Below(format), ", "))
	}
	ctx, cancel := r.untilStalled()
	defer cancel()
	refusal, err := r.Store.Apply(ctx, data)
	if err != nil {
		r.term.End() // the state may now differ from what we believe
		return fmt.Errorf("leadership was lost: %w", err)
	}
	return refusal
}
