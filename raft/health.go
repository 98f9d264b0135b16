package raft

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	hraft "github.com/hashicorp/raft"
)

// A Problem keeps a replica from doing its job.
type Problem struct {
	// Cause is "storage", "history", "diverged", "mismatch", "behind", or one given to [Store.Report].
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
}

const (
	causeStorage  = "storage"  // it cannot write, or its data is damaged
	causeHistory  = "history"  // its data is from another history than a fellow's
	causeDiverged = "diverged" // its state differs from that of most
	causeMismatch = "mismatch" // states differ, and none is that of most
	causeBehind   = "behind"   // it lacks committed entries
)

// disqualifies reports whether another replica would make a better leader.
func (p Problem) disqualifies() bool {
	return p.Cause != "" && p.Cause != causeMismatch && p.Cause != causeBehind
}

// Failed writes are tried again sooner than this, if they are still needed.
const writeProblemLife = 75 * time.Second

// health holds a replica's problems, by what reported them.
type health struct {
	logger      hclog.Logger
	stallAfter  time.Duration
	failure     chan error
	failed      atomic.Pointer[Problem]
	writeErrors atomic.Uint64

	mu       sync.Mutex
	problems map[string]timedProblem
	writing  map[string]time.Time // writes under way, by file
}

type timedProblem struct {
	Problem
	until time.Time // zero for one that stays until it is cleared
}

func newHealth(settings *hraft.Config) *health {
	return &health{
		logger: settings.Logger, stallAfter: max(10*settings.HeartbeatTimeout, 5*time.Second), failure: make(chan error, 1),
		problems: map[string]timedProblem{}, writing: map[string]time.Time{},
	}
}

// set records a source's problem, for a time unless life is zero. A nil error clears it.
func (h *health) set(source, cause string, err error, life time.Duration) {
	h.mu.Lock()
	_, had := h.problems[source]
	if delete(h.problems, source); err != nil {
		p := timedProblem{Problem: Problem{cause, err.Error()}}
		if life > 0 {
			p.until = time.Now().Add(life)
		}
		h.problems[source] = p
	}
	h.mu.Unlock()
	if err != nil && !had {
		h.logger.Error("this replica has a problem", "cause", cause, "error", err)
	} else if err == nil && had {
		h.logger.Info("a problem has passed", "cause", cause)
	}
}

// fail records a problem that only an operator can end.
func (h *health) fail(cause string, err error) {
	if h.failed.CompareAndSwap(nil, &Problem{cause, err.Error()}) {
		h.logger.Error("this replica cannot go on", "error", err)
		h.failure <- err
	}
}

// write times a write to a file, and records how it went.
func (h *health) write(file string, do func() error) error {
	h.mu.Lock()
	h.writing[file] = time.Now()
	h.mu.Unlock()
	err := do()
	h.mu.Lock()
	delete(h.writing, file)
	h.mu.Unlock()
	return h.wrote(file, err)
}

func (h *health) wrote(file string, err error) error {
	if err != nil {
		h.writeErrors.Add(1)
		err = fmt.Errorf("cannot write %s: %w", file, err)
	}
	h.set(file, causeStorage, err, writeProblemLife)
	return err
}

// stalled returns the problem of a write that does not return, if there is one.
func (h *health) stalled() (Problem, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for file, since := range h.writing {
		if time.Since(since) > h.stallAfter {
			return Problem{causeStorage, fmt.Sprintf("writing %s has taken over %v", file, h.stallAfter)}, true
		}
	}
	return Problem{}, false
}

// list returns one problem for each cause, the gravest first.
func (h *health) list() (all []Problem) {
	if p := h.failed.Load(); p != nil {
		all = append(all, *p)
	}
	if p, ok := h.stalled(); ok {
		all = append(all, p)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.problems, func(_ string, p timedProblem) bool { return !p.until.IsZero() && time.Now().After(p.until) })
	var lesser []Problem
	for _, source := range slices.Backward(slices.Sorted(maps.Keys(h.problems))) {
		switch p := h.problems[source].Problem; {
		case hasCause(all, p.Cause):
		case p.disqualifies():
			all = append(all, p)
		default:
			lesser = append(lesser, p)
		}
	}
	return append(all, lesser...)
}

func hasCause(problems []Problem, cause string) bool {
	return slices.ContainsFunc(problems, func(p Problem) bool { return p.Cause == cause })
}

// gravest is zero for a healthy replica.
func (h *health) gravest() Problem { return cmp.Or(h.list()...) }

// mayServe is false when the state is not to be acted on.
func (h *health) mayServe() bool { return h.failed.Load() == nil && !hasCause(h.list(), causeDiverged) }

// Report sets a problem that the caller has found with this replica, or with a
// nil error clears it. A replica with a problem hands leadership to a healthy
// one, and seeks it only when no other does.
func (s *Store[R]) Report(cause string, err error) { s.health.set("reported "+cause, cause, err, 0) }

// Failure yields the reason, once, if this replica finds its data damaged or
// from another history. It then takes no part in the cluster, and should be closed.
func (s *Store[R]) Failure() <-chan error { return s.health.failure }

// watchDisk keeps the label up to date, and tries the disk while it is idle.
func (s *Store[R]) watchDisk() {
	for tick := 0; sleep(s.open, s.timeout); tick++ {
		s.peers.history()
		_ = s.disk.saveLabel() // health has the errors
		if tick%3 == 0 {
			_ = s.disk.probe()
		}
	}
}

// watchHealth looks for problems that no call reports, and acts on them all.
func (s *Store[R]) watchHealth() {
	var target uint64
	reached := time.Now()
	for sleep(s.open, s.timeout/3) {
		// Under load a follower always lags, so it is held to an earlier moment's index.
		applied := s.raft.AppliedIndex()
		if applied >= target || s.raft.State() == hraft.Leader {
			target, reached = s.peers.leaderCommit.Load(), time.Now()
		}
		var behind error
		if owed, last := s.peers.owed(), s.raft.LastIndex(); last < owed {
			behind = fmt.Errorf("its data was emptied or rolled back: it holds %d entries of the %d that it had, and waits for a leader to bring the rest", last, owed)
		} else if time.Since(reached) > 10*s.timeout {
			behind = fmt.Errorf("it has applied %d entries of at least %d", applied, target)
		}
		s.health.set(causeBehind, causeBehind, behind, 0)
		s.peers.compareChecksums()

		if !s.health.mayServe() {
			s.reign.end()
		}
		if problem := s.health.gravest(); problem.disqualifies() && s.raft.State() == hraft.Leader {
			ctx, cancel := context.WithTimeout(s.open, 2*s.timeout)
			if s.stepDown(ctx, true) == nil {
				s.health.logger.Warn("handed leadership over", "cause", problem.Cause)
			}
			cancel()
		}
	}
}
