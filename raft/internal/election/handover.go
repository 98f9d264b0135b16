package election

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/peers"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

var ErrNoSuccessor = errors.New("no other replica can take over")

// Admit appends to the log and waits for the outcome, unless a hand-over is under way.
func (e *Elector) Admit(start func() hraft.Future) error {
	e.writes.Add(1)
	defer e.writes.Add(-1)
	if e.handingOver.Load() {
		return hraft.ErrNotLeader
	}
	return start().Error()
}

// HandOver has another voter start an election, once it holds the whole log.
// hashicorp/raft's own transfer may pick a dead replica, and refuses every write
// for as long as its calls to the chosen one hang. Here each wait has a bound.
func (e *Elector) HandOver(ctx context.Context, since time.Time, onlyToHealthy bool) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer context.AfterFunc(e.open, func() { fail(hraft.ErrRaftShutdown) })()
	term := e.Raft.CurrentTerm()
	deposed := func() bool { return e.Raft.State() != hraft.Leader || e.Raft.CurrentTerm() != term }
	fit := e.successors(ctx, since, term, onlyToHealthy)
	if len(fit) == 0 && !deposed() {
		return ErrNoSuccessor
	}
	if deposed() || !e.handingOver.CompareAndSwap(false, true) {
		return hraft.ErrNotLeader
	}
	defer e.handingOver.Store(false)
	next := -1
	level := func(s hraft.Server) bool { return e.transport.Progress(s.ID, term).Index >= e.Raft.LastIndex() }
	e.until(ctx, func() bool {
		if e.writes.Load() == 0 {
			next = slices.IndexFunc(fit, level)
		}
		return next >= 0 || deposed()
	})
	if deposed() {
		return hraft.ErrNotLeader
	} else if next < 0 {
		return ErrNoSuccessor
	}
	go func() {
		req := &hraft.TimeoutNowRequest{RPCHeader: e.transport.Header()}
		if err := e.transport.TimeoutNow(fit[next].ID, fit[next].Address, req, new(hraft.TimeoutNowResponse)); err != nil {
			fail(err)
		}
	}()
	if !e.until(ctx, deposed) {
		return cmp.Or(context.Cause(ctx), errors.New("replica "+string(fit[next].ID)+" did not take over in time"))
	}
	return nil
}

// successors lists the voters that have answered since then and keep up: the healthy ones, if there are any.
func (e *Elector) successors(ctx context.Context, since time.Time, term uint64, onlyToHealthy bool) []hraft.Server {
	index, voters := e.Raft.LastIndex(), peers.OtherVoters(e.Servers(), e.ID)
	var able, healthy []hraft.Server
	e.until(ctx, func() bool {
		able = slices.DeleteFunc(slices.Clone(voters), func(s hraft.Server) bool {
			p := e.transport.Progress(s.ID, term)
			return p.Asked.Before(since) || p.Index < index
		})
		healthy = slices.DeleteFunc(slices.Clone(able), func(s hraft.Server) bool { return e.Problem(s.ID) != health.Problem{} })
		return len(healthy) > 0 || len(able) == len(voters)
	})
	if len(healthy) > 0 || onlyToHealthy {
		return healthy
	}
	return able
}

// until gives a condition one timeout to come true.
func (e *Elector) until(ctx context.Context, condition func() bool) bool {
	return wait.Until(ctx, e.Timeout, time.Millisecond, condition)
}
