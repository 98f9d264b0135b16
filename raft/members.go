package raft

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/peers"
	"github.com/pycro-sdn/pycro/raft/internal/transport"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

func (s *Store[R]) progress(id hraft.ServerID) transport.Progress {
	if string(id) == s.id {
		return transport.Progress{Asked: time.Now(), Index: s.raft.LastIndex()}
	}
	return s.transport.Progress(id, s.raft.CurrentTerm())
}

// hasQuorum reports whether most voters answered a call sent since that time.
func (s *Store[R]) hasQuorum(servers []hraft.Server, since time.Time) bool {
	voters, answered := 0, 0
	for _, server := range servers {
		if server.Suffrage == hraft.Voter {
			voters++
			if !s.progress(server.ID).Asked.Before(since) {
				answered++
			}
		}
	}
	return answered > voters/2
}

// eventually gives followers two timeouts to make a condition true.
func (s *Store[R]) eventually(ctx context.Context, condition func() bool) bool {
	return wait.Until(ctx, 2*s.timeout, s.timeout/20, condition)
}

// Join adds a running replica, or changes a member's address. A new member
// gets its vote only when it has caught up, so a wrong address costs no quorum.
func (s *Store[R]) Join(ctx context.Context, m Member) error {
	s.membership.Lock()
	defer s.membership.Unlock()
	if err := s.Verify(ctx); err != nil {
		return err
	}
	id, address := hraft.ServerID(m.ID), hraft.ServerAddress(m.Address)
	if id == "" || address == "" {
		return fmt.Errorf("%w: a member needs a name and an address", ErrRefused)
	}
	others, known := peers.Without(s.peers.Servers(), id)
	for _, other := range others {
		if other.Address == address {
			return fmt.Errorf("%w: %q is the address of %q", ErrRefused, address, other.ID)
		}
	}
	switch err := s.awaitGreeting(ctx, m); {
	case errors.Is(err, peers.ErrOtherHistory):
		return fmt.Errorf("%w: replica %q holds data from another history: move its data directory away, and start it as one that joins", ErrRefused, m.ID)
	case ctx.Err() != nil:
		return notLeader(ctx)
	case err != nil && !known: // a member that was never heard would count as one of the first release
		return fmt.Errorf("%w: replica %q does not answer at %q: %w", ErrRefused, m.ID, m.Address, err)
	}
	if err := s.checkRelease(ctx, m); err != nil {
		return err
	}
	// For a voter this changes the address alone.
	if err := s.reconfigure(ctx, func() hraft.IndexFuture { return s.raft.AddNonvoter(id, address, 0, 0) }); err != nil {
		return err
	}
	// Until now it did not hold back writes that it cannot read.
	err := s.checkRelease(ctx, m)
	if err == nil {
		err = s.awaitCatchUp(ctx, m)
	}
	if err != nil {
		if !known {
			_ = s.reconfigure(s.open, func() hraft.IndexFuture { return s.raft.RemoveServer(id, 0, 0) })
		}
		return err
	}
	return s.reconfigure(ctx, func() hraft.IndexFuture { return s.raft.AddVoter(id, address, 0, 0) })
}

// awaitGreeting gives a replica that is still starting ten timeouts to answer.
func (s *Store[R]) awaitGreeting(ctx context.Context, m Member) (err error) {
	if m.ID == s.id {
		return nil
	}
	wait.Until(ctx, 10*s.timeout, s.timeout/4, func() bool {
		err = s.transport.Greet(hraft.ServerID(m.ID), hraft.ServerAddress(m.Address))
		return err == nil || errors.Is(err, peers.ErrOtherHistory)
	})
	return err
}

func (s *Store[R]) awaitCatchUp(ctx context.Context, m Member) error {
	id, target := hraft.ServerID(m.ID), s.raft.LastIndex()
	for {
		start := time.Now()
		answered := s.eventually(ctx, func() bool { return s.progress(id).Asked.After(start) })
		switch {
		case s.raft.State() != hraft.Leader || ctx.Err() != nil:
			return notLeader(ctx)
		case !answered:
			return fmt.Errorf("%w: replica %q does not answer at %q", ErrRefused, m.ID, m.Address)
		case s.progress(id).Index >= target:
			return nil
		}
	}
}

// Remove takes a member out, unless those left would have no quorum. Removing
// one that is not there succeeds.
func (s *Store[R]) Remove(ctx context.Context, id string) error {
	s.membership.Lock()
	defer s.membership.Unlock()
	start := time.Now()
	if err := s.Verify(ctx); err != nil {
		return err
	}
	rest, known := peers.Without(s.peers.Servers(), hraft.ServerID(id))
	if !known {
		return nil
	}
	if !s.eventually(ctx, func() bool { return s.hasQuorum(rest, start) }) {
		return fmt.Errorf("%w: without %q too few replicas answer to form a quorum", ErrRefused, id)
	}
	return s.reconfigure(ctx, func() hraft.IndexFuture { return s.raft.RemoveServer(hraft.ServerID(id), 0, 0) })
}

// StepDown hands leadership to a voter that holds the whole log, a healthy one
// if there is one. It holds up writes for at most two heartbeat timeouts.
func (s *Store[R]) StepDown(ctx context.Context) error { return s.stepDown(ctx, false) }

func (s *Store[R]) stepDown(ctx context.Context, onlyToHealthy bool) error {
	start := time.Now()
	if err := s.Verify(ctx); err != nil {
		return err
	}
	return publicError(s.elector.HandOver(ctx, start, onlyToHealthy))
}

// reconfigure changes the membership. hashicorp/raft takes up a change that it
// could not store, and would from then on count other quorums than the rest.
func (s *Store[R]) reconfigure(ctx context.Context, start func() hraft.IndexFuture) error {
	return s.change(ctx, func() hraft.Future {
		future := start()
		if err := future.Error(); err != nil && future.Index() > 0 && s.disk.FailedMembers.Load() == future.Index() {
			s.disk.Fail(health.CauseStorage, fmt.Errorf("a change of members could not be stored: %w. Mend the disk and start the replica again", err))
		}
		return future
	})
}

func configuration(self hraft.ServerID, members []Member) (hraft.Configuration, error) {
	var c hraft.Configuration
	for _, m := range members {
		c.Servers = append(c.Servers, hraft.Server{ID: hraft.ServerID(m.ID), Address: hraft.ServerAddress(m.Address)})
	}
	if !slices.ContainsFunc(c.Servers, func(s hraft.Server) bool { return s.ID == self }) {
		return c, fmt.Errorf("%w: replica %q is not among the members", ErrRefused, self)
	}
	return c, nil
}

func bootstrap(d *disk.Disk, settings *hraft.Config, trans hraft.Transport, members []Member) error {
	used, err := d.Used()
	if err != nil || used || len(members) == 0 {
		return err
	}
	voters, err := configuration(settings.LocalID, members)
	if err != nil {
		return err
	}
	return hraft.BootstrapCluster(settings, d, d, d.Snapshots, trans, voters)
}
