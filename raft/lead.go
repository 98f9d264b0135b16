package raft

import (
	"context"
	"sync"
	"time"

	hraft "github.com/hashicorp/raft"
)

// reign is the current run of the function given to Lead.
type reign struct {
	running sync.Mutex    // held during the run, and by Restore to keep one from starting
	changed chan struct{} // leadership may have been won

	mu      sync.Mutex
	cancel  context.CancelFunc
	waiting int // callers of suspend that want running
}

// begin returns the context of a new run.
func (r *reign) begin(ctx context.Context) context.Context {
	r.mu.Lock()
	defer r.mu.Unlock()
	ctx, r.cancel = context.WithCancel(ctx)
	if r.waiting > 0 {
		r.cancel()
	}
	return ctx
}

func (r *reign) end() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cancel != nil {
		r.cancel()
	}
}

// suspend ends the run and holds back the next one until resume is called.
func (r *reign) suspend() (resume func()) {
	r.mu.Lock()
	r.waiting++
	r.mu.Unlock()
	r.end()
	r.running.Lock()
	return func() {
		r.mu.Lock()
		r.waiting--
		r.mu.Unlock()
		r.running.Unlock()
	}
}

// Lead runs serve whenever this replica leads, and returns when ctx ends or
// the store closes. Runs never overlap. Each starts once the machine holds
// every committed command, and its context ends with the leadership or at a
// [Store.Restore]. A serve that returns early is run again.
//
// The term is a fencing token: it grows with each leadership and each restore,
// also a restore into a new cluster.
func (s *Store[R]) Lead(ctx context.Context, serve func(ctx context.Context, term uint64)) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.open, cancel)()
	for ctx.Err() == nil {
		var again <-chan time.Time
		if s.raft.State() == hraft.Leader {
			s.serveOnce(ctx, serve)
			again = time.After(s.timeout / 20)
		}
		select {
		case <-again:
		case <-s.reign.changed:
		case <-ctx.Done():
		}
	}
}

func (s *Store[R]) serveOnce(ctx context.Context, serve func(context.Context, uint64)) {
	s.reign.running.Lock()
	defer s.reign.running.Unlock()
	ctx = s.reign.begin(ctx)
	defer s.reign.end()
	s.awaitFirstAnswers(ctx)
	if term, err := s.barrier(ctx); err == nil && ctx.Err() == nil && s.health.MayServe() {
		serve(ctx, s.machine.generation.Load()<<32|term)
	}
}

// barrier waits until all earlier entries are applied, and returns the term.
func (s *Store[R]) barrier(ctx context.Context) (uint64, error) {
	term := s.raft.CurrentTerm()
	err := s.write(ctx, func() hraft.Future { return s.raft.Barrier(0) })
	if err != nil || s.raft.CurrentTerm() != term {
		return 0, notLeader(ctx)
	}
	s.caughtUpIn.Store(term)
	return term, nil
}

func notLeader(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return ErrNotLeader
}

// Verify returns nil when the machine holds every command acknowledged before
// the call, which makes a read that follows linearizable. It writes nothing.
func (s *Store[R]) Verify(ctx context.Context) error {
	start, term := time.Now(), s.raft.CurrentTerm()
	if s.caughtUpIn.Load() != term {
		_, err := s.barrier(ctx)
		return err
	}
	for {
		err := s.await(ctx, func() error { return s.raft.VerifyLeader().Error() })
		// VerifyLeader also counts non-voters, and answers to heartbeats sent
		// before the call, which a paused process finds waiting when it wakes.
		confirmed := s.hasQuorum(s.peers.Servers(), start)
		if err != nil || s.raft.CurrentTerm() != term {
			return notLeader(ctx)
		} else if confirmed {
			return nil
		}
	}
}

// watchLeadership never blocks, however slowly serve returns.
func (s *Store[R]) watchLeadership() {
	for {
		select {
		case leading := <-s.raft.LeaderCh():
			// A win can overwrite the news of the loss before it.
			if !leading || s.caughtUpIn.Load() != s.raft.CurrentTerm() {
				s.reign.end()
			}
			select {
			case s.reign.changed <- struct{}{}:
			default:
			}
		case <-s.open.Done():
			return
		}
	}
}
