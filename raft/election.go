package raft

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	hraft "github.com/hashicorp/raft"
)

var (
	errAbstains = errors.New("this replica has lost data, or has none yet, so it backs only the best log of all")
	errUnfit    = errors.New("this replica has a problem, so it leaves the election to the others")
)

func otherVoters(servers []hraft.Server, self string) []hraft.Server {
	return slices.DeleteFunc(slices.Clone(servers), func(s hraft.Server) bool { return s.Suffrage != hraft.Voter || string(s.ID) == self })
}

// mayBack reports whether this replica may vote for a log that ends so. A
// majority holds every committed entry only if none of it has forgotten one. So
// a replica that has lost data votes only once it has seen every other log.
func (p *peers) mayBack(candidate span) bool {
	forgetful, voters := p.raft.LastIndex() < p.owed(), otherVoters(p.servers(), p.id)
	for _, s := range voters {
		h := p.latest(s.ID)
		recent := time.Since(h.at) < 3*p.timeout
		better := h.end.outranks(candidate) || h.note == nil && h.end.Last > candidate.Last
		// Replicas that hold only the list of founders do not found a second cluster.
		founded := recent && h.end.Last > 1 || h.note != nil && h.note.History.Committed > 0
		if candidate.Last <= 1 && founded || forgetful && (!recent || better) {
			return false
		}
	}
	return !forgetful || len(voters) > 0
}

// mayStand holds back a campaign that this replica should not win.
func (t *transport) mayStand(end span) error {
	select {
	case <-t.introduced:
	case <-t.stream.open.Done():
	}
	p := t.peers
	switch {
	case p.health.failed.Load() != nil:
		return errUnfit
	case !p.mayBack(end):
		return errAbstains
	// If nobody else wins, its log may be the only complete one. It then leads, and hands over.
	case p.health.gravest().disqualifies() && time.Since(p.raft.LastContact()) < 4*p.timeout:
		return errUnfit
	}
	return nil
}

// seekPeers keeps a replica that has no leader informed of the others' logs.
func (s *Store[R]) seekPeers() {
	first := s.transport.greetAll(otherVoters(s.servers(), s.id))
	for deadline := time.Now().Add(s.timeout); !first() && time.Now().Before(deadline) && sleep(s.open, time.Millisecond); {
	}
	close(s.transport.introduced)
	for sleep(s.open, s.timeout/2) {
		if !s.peers.hasLeader() {
			s.transport.greetAll(otherVoters(s.servers(), s.id))
		}
	}
}

func (p *peers) suspect() {
	select {
	case p.suspicion <- struct{}{}:
	default:
	}
}

// watchLeaderDeath replaces a leader whose process has ended, without waiting
// for its silence. A dead process closes its connections and refuses new ones,
// which one that is merely busy does not.
func (s *Store[R]) watchLeaderDeath() {
	for {
		select {
		case <-s.peers.suspicion:
		case <-s.open.Done():
			return
		}
		term := s.raft.CurrentTerm()
		address, leader := s.raft.LeaderWithID()
		if leader != "" && string(leader) != s.id && s.refusesConnections(address) {
			s.peers.leaderGone.Store(term)
			s.succeed(leader, term)
			s.peers.leaderGone.Store(0)
		}
	}
}

// refusesConnections tries twice, since a dying process may close its listener last.
func (s *Store[R]) refusesConnections(address hraft.ServerAddress) bool {
	for range 2 {
		conn, err := s.transport.stream.Dial(address, s.timeout/3)
		if timeout := net.Error(nil); err != nil {
			return !errors.Is(err, context.DeadlineExceeded) && (!errors.As(err, &timeout) || !timeout.Timeout())
		}
		_ = conn.Close()
		sleep(s.open, s.timeout/30)
	}
	return false
}

// succeed starts an election here if most voters find the leader gone, and this
// is the best of them. The agreement stands in for the pre-vote.
func (s *Store[R]) succeed(leader hraft.ServerID, term uint64) {
	voters := otherVoters(s.servers(), s.id)
	others, _ := without(voters, leader)
	isVoter := slices.ContainsFunc(s.servers(), func(m hraft.Server) bool { return string(m.ID) == s.id && m.Suffrage == hraft.Voter })
	for start := time.Now(); isVoter && time.Since(start) < s.timeout && s.raft.CurrentTerm() == term; {
		s.transport.greetAll(others)
		if !sleep(s.open, s.timeout/100) {
			return
		}
		own, agreed, best := s.peers.history().Lineage.last(), 0, !s.health.gravest().disqualifies()
		for _, other := range others {
			if h := s.peers.latest(other.ID); h.note != nil && h.note.LeaderGone == term && !h.foreign {
				agreed++
				tied := !own.outranks(h.end) && string(other.ID) < s.id && !h.note.Problem.disqualifies()
				best = best && !h.end.outranks(own) && !tied
			}
		}
		// Waiting a little for the rest keeps two from each thinking itself the best.
		settled := agreed == len(others) || time.Since(start) > s.timeout/10
		if best && settled && agreed+1 > (len(voters)+1)/2 && s.raft.CurrentTerm() == term && s.raft.State() == hraft.Follower {
			s.health.logger.Warn("the leader refuses connections, starting an election", "leader", leader)
			s.transport.deliver(hraft.RPC{Command: &hraft.TimeoutNowRequest{RPCHeader: s.transport.header()}, RespChan: make(chan hraft.RPCResponse, 1)})
			return
		}
	}
}
