package raft

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"
)

// peers writes this replica's notes and reads those of the others. It keeps
// every call from another history away from hashicorp/raft, which tells entries
// apart by term and index alone.
type peers struct {
	id      string
	format  int
	timeout time.Duration
	raft    *hraft.Raft
	disk    *disk
	health  *health

	leaderHeard  atomic.Pointer[time.Time]
	leaderCommit atomic.Uint64
	leaderGone   atomic.Uint64 // a term whose leader refuses connections
	suspicion    chan struct{} // the leader may have died

	mu        sync.Mutex
	heard     map[hraft.ServerID]heard
	checksums map[string]checksum // replaced, never changed
}

// heard is the latest from one replica.
type heard struct {
	at      time.Time
	note    *note // nil from the first release
	end     span  // of its log; the first release tells no term
	foreign bool  // it is from another history
}

var (
	errOtherHistory = errors.New("the replicas' data is from different histories")
	errTellMore     = errors.New("the call tells too little of its history")
)

func (p *peers) servers() []hraft.Server { return p.raft.GetConfiguration().Configuration().Servers }

func (p *peers) isMember(id hraft.ServerID) bool {
	_, found := without(p.servers(), id)
	return found
}

func (p *peers) latest(id hraft.ServerID) heard {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard[id]
}

// problem is the gravest that a replica is known to have.
func (p *peers) problem(id hraft.ServerID) Problem {
	switch h := p.latest(id); {
	case string(id) == p.id:
		return p.health.gravest()
	case h.foreign:
		return Problem{causeHistory, "its data is from another history than that of " + p.id}
	case h.note != nil:
		return h.note.Problem
	}
	return Problem{}
}

func (p *peers) history() history {
	p.disk.history.committed(p.raft.CommitIndex())
	return p.disk.history.get()
}

// hasLeader reports whether this replica leads, or has just heard one that does.
func (p *peers) hasLeader() bool {
	heard := p.leaderHeard.Load() // which a slow disk does not hold up
	return p.raft.State() == hraft.Leader || time.Since(p.raft.LastContact()) < p.timeout || heard != nil && time.Since(*heard) < p.timeout
}

// ownNote leaves out the part of the lineage that the receiver has seen committed.
func (p *peers) ownNote(to hraft.ServerID) *note {
	n := &note{ID: p.id, Format: p.format, History: p.history(), Roster: p.disk.roster.get(), Problem: p.health.gravest(), LeaderGone: p.leaderGone.Load()}
	if h := p.latest(to); h.note != nil && !h.foreign {
		n.From = min(h.note.History.Committed, n.History.Committed)
		n.History.Lineage = n.History.Lineage.between(n.From, math.MaxUint64)
	}
	n.Stranger = n.History.Recovered > 0 && !p.isMember(to)
	p.mu.Lock()
	defer p.mu.Unlock()
	n.Checksums = p.checksums
	return n
}

// record keeps what a replica said, and takes in what it knows unless it is foreign.
func (p *peers) record(id hraft.ServerID, h heard, leads bool) {
	h.at = time.Now()
	p.mu.Lock()
	if h.note != nil {
		h.end = h.note.History.Lineage.last()
		for member, c := range h.note.Checksums {
			if !h.foreign && member != p.id && (leads || member == string(id)) {
				p.checksums = having(p.checksums, member, c)
			}
		}
	} else if h.end.Last == 0 {
		h.end = p.heard[id].end
	}
	p.heard[id] = h
	p.mu.Unlock()
	if h.foreign {
		if !p.hasLeader() {
			p.health.set(causeHistory, causeHistory, fmt.Errorf("data directory %s is from another history than that of %s", p.disk.dir, id), 3*p.timeout)
		}
		return
	}
	if leads {
		p.leaderHeard.Store(&h.at)
	}
	if p.disk.roster.hear(string(id), h.note, leads) {
		_ = p.disk.saveLabel() // health has the error
	}
	if h.note == nil {
		return
	}
	if leads {
		p.health.set(causeHistory, causeHistory, nil, 0)
		p.disk.history.recovered(h.note.History.Recovered)
		p.leaderCommit.Store(h.note.History.Committed)
	}
	if h.note.LeaderGone > p.leaderGone.Load() {
		p.suspect()
	}
}

// hearAnswer returns an error for an answer that must not count.
func (p *peers) hearAnswer(id hraft.ServerID, n *note, lastIndex uint64) error {
	own := p.history()
	foreign := n != nil && own.forksFrom(n.History)
	if n != nil && n.Stranger && n.History.supersedes(own) && own.Committed > 0 && p.isMember(id) {
		foreign = true
		p.disk.fail(causeHistory, fmt.Errorf("the cluster was recovered on %s without this replica, so %s is from before that. "+
			"Move the directory away, start the replica as one that joins, and join it", id, logFile))
	}
	p.record(id, heard{note: n, end: span{Last: lastIndex}, foreign: foreign}, false)
	if foreign {
		return errOtherHistory
	}
	return nil
}

// hearCall returns an error for a call that must not be handled. The term is
// that of a sender that claims to lead, and otherwise zero.
func (p *peers) hearCall(id hraft.ServerID, n *note, term uint64, call any) error {
	own := p.history() // before the term, which is then no older than any commit
	leads := term > 0 && term >= p.raft.CurrentTerm()
	var foreign bool
	switch {
	case n == nil && term > 0:
		if own.Recovered > 0 && !p.isMember(id) && p.hasLeader() {
			return errOtherHistory
		}
		if req, ok := call.(*hraft.AppendEntriesRequest); ok && leads {
			foreign = own.Lineage.contradicts(lineageOf(req), own.Committed)
			p.leaderCommit.Store(max(p.leaderCommit.Load(), req.LeaderCommitIndex))
		}
	case n == nil:
	case own.supersedes(n.History) && n.History.Committed > 0 && !p.isMember(id):
		return errOtherHistory // the answer's note tells it why
	case n.From > own.Committed && term > 0:
		return errTellMore
	default:
		foreign = own.forksFrom(n.History) || leads && !own.isWithin(n.History.Lineage, term, own.Committed)
	}
	p.record(id, heard{note: n, foreign: foreign}, leads)
	if !foreign {
		return nil
	}
	if term > 0 && p.isMember(id) && !p.hasLeader() {
		p.failAgainst(id)
	} else if term > 0 && n != nil && n.Roster.Held[p.id] > 0 && p.foundedAlone() {
		p.disk.fail(causeHistory, fmt.Errorf("%s is that of a new cluster of this replica alone, but it is a member of the one that %s leads. "+
			"Move the directory away, and start the replica as one that joins", logFile, id))
	}
	return errOtherHistory
}

// foundedAlone is true of an emptied replica whose list of founders names only
// itself. It leads at once, and so would never give way to its real leader.
func (p *peers) foundedAlone() bool {
	return len(p.servers()) == 1 && p.disk.history.get().Recovered == 0 && !p.disk.roster.get().Confirmed
}

func (p *peers) failAgainst(leader hraft.ServerID) {
	p.disk.fail(causeHistory, fmt.Errorf("%s is from another history than that of the leader, %s: replicas were emptied, rolled back or recovered while this one was away. "+
		"To keep the leader's state, move this directory away and start again. To keep this one's, stop the others, move their directories away and start them after it", logFile, leader))
}

// lineageOf is as much as a call tells of its leader's history without a note.
func lineageOf(req *hraft.AppendEntriesRequest) (l lineage) {
	l = l.extend(span{Term: req.PrevLogTerm, First: req.PrevLogEntry, Last: req.PrevLogEntry})
	for _, entry := range req.Entries {
		l = l.with(entry)
	}
	return l
}

// needsSnapshot reports whether Recover applied entries here that the leader
// does not have. Only the leader's snapshot can undo them.
func (p *peers) needsSnapshot(leader *note, term uint64) bool {
	own := p.history()
	return leader != nil && own.Assumed > own.Committed && term >= p.raft.CurrentTerm() &&
		!own.isWithin(leader.History.Lineage, term, own.Assumed)
}

// owed is the last entry that the others remember this replica to have held.
func (p *peers) owed() (index uint64) {
	servers, own := p.servers(), p.disk.history.get()
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, h := range p.heard {
		member := len(servers) == 0 || slices.ContainsFunc(servers, func(s hraft.Server) bool { return s.ID == id })
		if member && h.note != nil && !h.foreign && !own.supersedes(h.note.History) {
			index = max(index, min(h.note.Roster.Held[p.id], h.end.Last))
		}
	}
	return index
}
