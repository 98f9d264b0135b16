package raft

import (
	"context"
	"fmt"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

// Report sets a problem that the caller has found with this replica, or with a
// nil error clears it. A replica with a problem hands leadership to a healthy
// one, and seeks it only when no other does.
func (s *Store[R]) Report(cause string, err error) { s.health.Set("reported "+cause, cause, err, 0) }

// Failure yields the reason, once, if this replica finds its data damaged or
// from another history. It then takes no part in the cluster, and should be closed.
func (s *Store[R]) Failure() <-chan error { return s.health.Failure }

// watchDisk keeps the label up to date, and tries the disk while it is idle.
func (s *Store[R]) watchDisk() {
	for tick := 0; wait.Sleep(s.open, s.timeout); tick++ {
		s.peers.History()
		_ = s.disk.SaveLabel() // health has the errors
		if tick%3 == 0 {
			_ = s.disk.Probe()
		}
	}
}

// watchHealth looks for problems that no call reports, and acts on them all.
func (s *Store[R]) watchHealth() {
	var target uint64
	reached := time.Now()
	for wait.Sleep(s.open, s.timeout/3) {
		// Under load a follower always lags, so it is held to an earlier moment's index.
		applied := s.raft.AppliedIndex()
		if applied >= target || s.raft.State() == hraft.Leader {
			target, reached = s.peers.LeaderCommit.Load(), time.Now()
		}
		var behind error
		if owed, last := s.peers.Owed(), s.raft.LastIndex(); last < owed {
			behind = fmt.Errorf("its data was emptied or rolled back: it holds %d entries of the %d that it had, and waits for a leader to bring the rest", last, owed)
		} else if time.Since(reached) > 10*s.timeout {
			behind = fmt.Errorf("it has applied %d entries of at least %d", applied, target)
		}
		s.health.Set(health.CauseBehind, health.CauseBehind, behind, 0)
		s.peers.CompareChecksums()

		if !s.health.MayServe() {
			s.reign.end()
		}
		if problem := s.health.Gravest(); problem.Disqualifies() && s.raft.State() == hraft.Leader {
			ctx, cancel := context.WithTimeout(s.open, 2*s.timeout)
			if s.stepDown(ctx, true) == nil {
				s.health.Logger.Warn("handed leadership over", "cause", problem.Cause)
			}
			cancel()
		}
	}
}
