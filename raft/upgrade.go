package raft

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/raft/internal/notes"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

// Format is the highest format that every member is known to read; see
// [Config.Format]. A member that is down counts as what it was when last heard,
// and one that was never heard as 1. It answers from memory.
func (s *Store[R]) Format() int {
	servers, format := s.peers.Servers(), s.peers.Format
	for _, server := range servers {
		format = min(format, s.formatRead(string(server.ID)))
	}
	if len(servers) == 0 {
		return 1
	}
	return max(format, 1)
}

// Below names the members that are not known to read a format.
func (s *Store[R]) Below(format int) (ids []string) {
	for _, server := range s.peers.Servers() {
		if id := string(server.ID); max(s.formatRead(id), 1) < format {
			ids = append(ids, id)
		}
	}
	return ids
}

// Upgraded reports whether every member is known to run a release after the first.
func (s *Store[R]) Upgraded() bool { return s.Format() >= notes.LeastFormat }

// NotUpgraded names the members that run the first release, or have never been heard.
func (s *Store[R]) NotUpgraded() (ids []string) { return s.Below(notes.LeastFormat) }

// formatRead is zero for a replica that was never heard.
func (s *Store[R]) formatRead(id string) int {
	if id == s.id {
		return s.peers.Format
	}
	return s.disk.Roster.Get().Format(id)
}

func (c Config) formatOf(snapshot []byte) int {
	switch {
	case c.FormatOf != nil:
		return c.FormatOf(snapshot)
	case c.NeedsUpgrade != nil && c.NeedsUpgrade(snapshot):
		return notes.LeastFormat
	}
	return 1
}

// awaitFirstAnswers lets a new cluster's first leader start out upgraded.
func (s *Store[R]) awaitFirstAnswers(ctx context.Context) {
	neverHeard := func(id string) bool { return s.formatRead(id) == 0 }
	for range 20 {
		if !slices.ContainsFunc(s.NotUpgraded(), neverHeard) || !wait.Sleep(ctx, min(s.timeout/100, 10*time.Millisecond)) {
			return
		}
	}
}

// checkRelease refuses a newcomer that could not read the state.
func (s *Store[R]) checkRelease(ctx context.Context, m Member) error {
	reads := s.formatRead(m.ID)
	if reads == 0 || reads >= s.peers.Format {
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
	if s.formatOf(state.Bytes()) > reads {
		return fmt.Errorf("%w: replica %q runs an older release, which cannot read this cluster's state: upgrade it first", ErrRefused, m.ID)
	}
	return nil
}
