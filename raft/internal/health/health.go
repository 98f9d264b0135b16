// Package health holds a replica's problems. A problem only ever has a replica
// refuse calls, hand over or stay out of an election, which Raft allows at any time.
package health

import (
	"cmp"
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
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
}

const (
	CauseStorage  = "storage"  // it cannot write, or its data is damaged
	CauseHistory  = "history"  // its data is from another history than a fellow's
	CauseDiverged = "diverged" // its state differs from that of most
	CauseMismatch = "mismatch" // states differ, and none is that of most
	CauseBehind   = "behind"   // it lacks committed entries
)

// Disqualifies reports whether another replica would make a better leader.
func (p Problem) Disqualifies() bool {
	return p.Cause != "" && p.Cause != CauseMismatch && p.Cause != CauseBehind
}

// Failed writes are tried again sooner than this, if they are still needed.
const writeProblemLife = 75 * time.Second

// Health holds a replica's problems, by what reported them.
type Health struct {
	Logger      hclog.Logger
	stallAfter  time.Duration
	Failure     chan error
	Failed      atomic.Pointer[Problem]
	WriteErrors atomic.Uint64

	mu       sync.Mutex
	problems map[string]timedProblem
	writing  map[string]time.Time // writes under way, by file
}

type timedProblem struct {
	Problem
	until time.Time // zero for one that stays until it is cleared
}

func New(settings *hraft.Config) *Health {
	return &Health{
		Logger: settings.Logger, stallAfter: max(10*settings.HeartbeatTimeout, 5*time.Second), Failure: make(chan error, 1),
		problems: map[string]timedProblem{}, writing: map[string]time.Time{},
	}
}

// Set records a source's problem, for a time unless life is zero. A nil error clears it.
func (h *Health) Set(source, cause string, err error, life time.Duration) {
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
		h.Logger.Error("this replica has a problem", "cause", cause, "error", err)
	} else if err == nil && had {
		h.Logger.Info("a problem has passed", "cause", cause)
	}
}

// Fail records a problem that only an operator can end.
func (h *Health) Fail(cause string, err error) {
	if h.Failed.CompareAndSwap(nil, &Problem{cause, err.Error()}) {
		h.Logger.Error("this replica cannot go on", "error", err)
		h.Failure <- err
	}
}

// Write times a write to a file, and records how it went.
func (h *Health) Write(file string, do func() error) error {
	h.mu.Lock()
	h.writing[file] = time.Now()
	h.mu.Unlock()
	err := do()
	h.mu.Lock()
	delete(h.writing, file)
	h.mu.Unlock()
	return h.Wrote(file, err)
}

func (h *Health) Wrote(file string, err error) error {
	if err != nil {
		h.WriteErrors.Add(1)
		err = fmt.Errorf("cannot write %s: %w", file, err)
	}
	h.Set(file, CauseStorage, err, writeProblemLife)
	return err
}

// Stalled returns the problem of a write that does not return, if there is one.
func (h *Health) Stalled() (Problem, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for file, since := range h.writing {
		if time.Since(since) > h.stallAfter {
			return Problem{CauseStorage, fmt.Sprintf("writing %s has taken over %v", file, h.stallAfter)}, true
		}
	}
	return Problem{}, false
}

// List returns one problem for each cause, the gravest first.
func (h *Health) List() (all []Problem) {
	if p := h.Failed.Load(); p != nil {
		all = append(all, *p)
	}
	if p, ok := h.Stalled(); ok {
		all = append(all, p)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.problems, func(_ string, p timedProblem) bool { return !p.until.IsZero() && time.Now().After(p.until) })
	var lesser []Problem
	for _, source := range slices.Backward(slices.Sorted(maps.Keys(h.problems))) {
		switch p := h.problems[source].Problem; {
		case hasCause(all, p.Cause):
		case p.Disqualifies():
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

// Gravest is zero for a healthy replica.
func (h *Health) Gravest() Problem { return cmp.Or(h.List()...) }

// MayServe is false when the state is not to be acted on.
func (h *Health) MayServe() bool { return h.Failed.Load() == nil && !h.Has(CauseDiverged) }

// Has reports whether there is a problem of that cause.
func (h *Health) Has(cause string) bool { return hasCause(h.List(), cause) }
