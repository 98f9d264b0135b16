package controller

// No stored state may keep a leader from the requests that would mend it, and no
// restore may bring such a state about.

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/federation"
)

// A stalledLeader could not build its rooms. It has a term and the settings, and nothing else.
type stalledLeader struct {
	*leader
	cause    error
	requests atomic.Int32 // under way
}

// awaitMending takes the requests of askOrMend until it is time to try the rooms again.
// Those that have begun may finish, however long they take.
func (c *Controller) awaitMending(ctx context.Context, cause error) {
	l := newBareLeader(ctx, c)
	l.term.Federation = c.inForce()
	l.federation = federation.ForMending(&l.term.Setting, l)
	s := &stalledLeader{leader: l, cause: cause}
	c.stalled.Store(s)
	c.rebuilding.end()
	clock.Sleep(l.term.Context, time.Second)
	c.stalled.Store(nil)
	for s.requests.Load() > 0 && clock.Sleep(l.term.Context, 10*time.Millisecond) {
	}
	l.term.End()
}

// refusal answers any other request. It sends the caller on, unless no replica is likely to do better.
func (s *stalledLeader) refusal() error {
	if s == nil || !errors.Is(s.cause, federation.ErrUnfitNetwork) {
		return errNotLeader
	}
	return stalledError{api.Errorf(api.CodeConflict, "domain %q cannot serve: %v; mend it with `pycro topology apply`, or restore a snapshot that fits", s.domain, s.cause)}
}

type stalledError struct{ error }

func (e stalledError) Unwrap() error { return e.error }

// askOrMend is ask for a request that needs no room but the federation's.
func askOrMend[T any](ctx context.Context, s Service, request func(*leader) (T, error)) (T, error) {
	return askReplica(ctx, s, func(c *Controller) (T, error) {
		if stalled := c.stalled.Load(); stalled != nil {
			stalled.requests.Add(1)
			defer stalled.requests.Add(-1)
			if c.stalled.Load() != stalled || c.store.Verify(ctx) != nil {
				return *new(T), errNotLeader
			}
			answer, err := request(stalled.leader)
			return answer, forOperator(err)
		}
		answer, err := askLeader(ctx, c, request)
		if errors.As(err, new(stalledError)) {
			err = errNotLeader // it stalled just now, and the caller will ask again
		}
		return answer, err
	})
}

// fitRestore is raft.Config.FitRestore.
func (c *Controller) fitRestore(snapshot []byte) ([]byte, error) {
	present := federation.Present{Replica: c, Federation: c.inForce(), CheckRevoked: c.checkRevoked, History: state.HistoryOf(c.machine)}
	if network := c.machine.Conditions().Domain; network != nil {
		present.Borders = network.Borders
	}
	return present.FitSnapshot(snapshot)
}
