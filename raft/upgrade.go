package raft

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Upgraded reports whether every member is known to run a release after the
// first. A member that is down counts as what it was when last heard. It
// answers from memory.
func (s *Store[R]) Upgraded() bool { return len(s.servers()) > 0 && len(s.NotUpgraded()) == 0 }

// NotUpgraded names the members that run the first release, or have never been heard.
func (s *Store[R]) NotUpgraded() (ids []string) {
	known := s.disk.roster.get().Upgraded
	for _, server := range s.servers() {
		if id := string(server.ID); id != s.id && !known[id] {
			ids = append(ids, id)
		}
	}
	return ids
}

// awaitFirstAnswers lets a new cluster's first leader start out upgraded.
func (s *Store[R]) awaitFirstAnswers(ctx context.Context) {
	neverHeard := func(id string) bool {
		_, heard := s.disk.roster.get().Upgraded[id]
		return !heard
	}
	for range 20 {
		if !slices.ContainsFunc(s.NotUpgraded(), neverHeard) || !sleep(ctx, min(s.timeout/100, 10*time.Millisecond)) {
			return
		}
	}
}

// checkRelease refuses a newcomer that could not read the state.
func (s *Store[R]) checkRelease(ctx context.Context, m Member) error {
	if upgraded, heard := s.disk.roster.get().Upgraded[m.ID]; upgraded || !heard || s.needsUpgrade == nil {
		return nil
	}
	if _, err := s.barrier(ctx); err != nil {
		return err
	}
	snap, err := s.machine.capture()
	if err != nil {
		return err
	}
	var state bytes.Buffer
	if _, err := snap.state.WriteTo(&state); err != nil {
		return err
	}
	if s.needsUpgrade(state.Bytes()) {
		return fmt.Errorf("%w: replica %q runs an older release, which cannot read this cluster's state: upgrade it first", ErrRefused, m.ID)
	}
	return nil
}

// checkRestorable refuses a state that only some members could read.
func (s *Store[R]) checkRestorable(state []byte) error {
	if old := s.NotUpgraded(); len(old) > 0 && s.needsUpgrade != nil && s.needsUpgrade(state) {
		return fmt.Errorf("%w: the snapshot needs a newer release on %s", ErrRefused, strings.Join(old, ", "))
	}
	return nil
}
