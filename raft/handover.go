package raft

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	hraft "github.com/hashicorp/raft"
)

var errNoSuccessor = errors.New("no other replica can take over")

// admit appends to the log and waits for the outcome, unless a hand-over is under way.
func (e *elector) admit(start func() hraft.Future) error {
	e.writes.Add(1)
	defer e.writes.Add(-1)
	if e.handingOver.Load() {
		return hraft.ErrNotLeader
	}
	return start().Error()
}

// handOver has another voter start an election, once it holds the whole log.
// hashicorp/raft's own transfer may pick a dead replica, and refuses every write
// for as long as its calls to the chosen one hang. Here each wait has a bound.
func (e *elector) handOver(ctx context.Context, since time.Time, onlyToHealthy bool) error {
	term := e.raft.CurrentTerm()
	deposed := func() bool { return e.raft.State() != hraft.Leader || e.raft.CurrentTerm() != term }
	fit := e.successors(ctx, since, term, onlyToHealthy)
	if len(fit) == 0 && !deposed() {
		return errNoSuccessor
	}
	if deposed() || !e.handingOver.CompareAndSwap(false, true) {
		return hraft.ErrNotLeader
	}
	defer e.handingOver.Store(false)
	next := -1
	level := func(s hraft.Server) bool { return e.transport.progress(s.ID, term).index >= e.raft.LastIndex() }
	e.until(ctx, func() bool {
		if e.writes.Load() == 0 {
			next = slices.IndexFunc(fit, level)
		}
		return next >= 0 || deposed()
	})
	if deposed() {
		return hraft.ErrNotLeader
	} else if next < 0 {
		return errNoSuccessor
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	go func() {
		req := &hraft.TimeoutNowRequest{RPCHeader: e.transport.header()}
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
func (e *elector) successors(ctx context.Context, since time.Time, term uint64, onlyToHealthy bool) []hraft.Server {
	index, voters := e.raft.LastIndex(), otherVoters(e.servers(), e.id)
	var able, healthy []hraft.Server
	e.until(ctx, func() bool {
		able = slices.DeleteFunc(slices.Clone(voters), func(s hraft.Server) bool {
			p := e.transport.progress(s.ID, term)
			return p.asked.Before(since) || p.index < index
		})
		healthy = slices.DeleteFunc(slices.Clone(able), func(s hraft.Server) bool { return e.problem(s.ID) != Problem{} })
		return len(healthy) > 0 || len(able) == len(voters)
	})
	if len(healthy) > 0 || onlyToHealthy {
		return healthy
	}
	return able
}

// until gives a condition one timeout to come true.
func (e *elector) until(ctx context.Context, condition func() bool) bool {
	for start := time.Now(); !condition(); {
		if time.Since(start) > e.timeout || e.open.Err() != nil || !sleep(ctx, time.Millisecond) {
			return false
		}
	}
	return true
}
