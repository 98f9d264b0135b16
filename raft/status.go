package raft

import (
	"strings"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/notes"
)

// A Problem keeps a replica from doing its job.
type Problem struct {
	// Cause is "storage", "history", "diverged", "mismatch", "behind", or one given to [Store.Report].
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
}

// Status is one replica's view of its cluster.
type Status struct {
	ID string
	// State is "leader", "follower", "candidate" or "shutdown".
	State string
	// Leader is zero when none is known.
	Leader                               Member
	Term                                 uint64
	LastIndex, CommitIndex, AppliedIndex uint64
	Members                              []MemberStatus
	// Problems is empty on a healthy replica.
	Problems []Problem
}

// MemberStatus describes a member. Only the leader knows Reachable, Index and
// another's Problem.
type MemberStatus struct {
	Member
	// Voter is false while a joining member catches up.
	Voter     bool
	Reachable bool
	// Index is the last log entry that the member is known to hold.
	Index uint64
	// Upgraded is as in [Store.Upgraded].
	Upgraded bool
	// Format is the highest that it reads, or zero if it was never heard.
	Format int
	// Problem is the gravest that the member last told of, or zero.
	Problem Problem
}

// Status answers from memory, without blocking.
func (s *Store[R]) Status() Status {
	state := s.raft.State()
	status := Status{
		ID: s.id, State: strings.ToLower(state.String()), Term: s.raft.CurrentTerm(),
		LastIndex: s.raft.LastIndex(), CommitIndex: s.raft.CommitIndex(), AppliedIndex: s.raft.AppliedIndex(),
	}
	for _, p := range s.health.List() {
		status.Problems = append(status.Problems, Problem(p))
	}
	address, id := s.raft.LeaderWithID()
	status.Leader = Member{string(id), string(address)}
	for _, server := range s.peers.Servers() {
		member := MemberStatus{Member: Member{string(server.ID), string(server.Address)}, Voter: server.Suffrage == hraft.Voter}
		member.Format = s.formatRead(member.ID)
		member.Upgraded = member.Format >= notes.LeastFormat
		if state == hraft.Leader || member.ID == s.id {
			member.Problem = Problem(s.peers.Problem(server.ID))
		}
		if state == hraft.Leader {
			p := s.progress(server.ID)
			member.Reachable, member.Index = time.Since(p.Asked) < s.timeout, p.Index
		}
		if server.ID == id {
			status.Leader = member.Member
		}
		status.Members = append(status.Members, member)
	}
	return status
}
