package controller

import (
	"context"
	"fmt"
	"strings"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
)

// raftLog is the state.Log of one leadership.
type raftLog struct {
	*raft.Store[error]
	term *leadership.Term
}

// Apply waits for the outcome whatever happens to the request behind it, so that
// no change goes unnoticed while we lead. A leader whose store has stalled stops
// serving, so that other domains go on without it.
func (r raftLog) Apply(c state.Command) error {
	data, err := c.Encode()
	if err != nil {
		return err
	}
	if state.NeedsUpgrade(data) && !r.Upgraded() {
		return api.Errorf(api.CodeConflict, "this needs a newer release on every replica of domain %q: upgrade or start %s first", r.term.Domain, strings.Join(r.NotUpgraded(), ", "))
	}
	ctx, cancel := context.WithTimeout(r.term.Context, 2*r.term.Timers.Silence)
	defer cancel()
	refusal, err := r.Store.Apply(ctx, data)
	if err != nil {
		r.term.End() // the state may now differ from what we believe
		return fmt.Errorf("leadership was lost: %w", err)
	}
	return refusal
}
