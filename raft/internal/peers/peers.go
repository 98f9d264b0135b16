// Package peers keeps what the other replicas' notes say, and decides which of
// their calls and answers Raft may see.
//
// It only refuses, and to Raft a refusal is a lost message. It grants no vote and
// acknowledges no entry. Its rules for a replica that has lost data go beyond
// Raft, which assumes that none does: they keep such a replica from electing a
// leader that lacks a committed entry, for as long as another remembers the loss.
package peers

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/lineage"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
)

// Peers writes this replica's notes and reads those of the others. It keeps
// every call from another history away from hashicorp/raft, which tells entries
// apart by term and index alone.
type Peers struct {
	ID      string
	Format  int
	Timeout time.Duration
	Raft    *hraft.Raft
	Disk    *disk.Disk
	Health  *health.Health

	leaderHeard  atomic.Pointer[time.Time]
	LeaderCommit atomic.Uint64
	LeaderGone   atomic.Uint64 // a term whose leader refuses connections
	Suspicion    chan struct{} // the leader may have died

	mu        sync.Mutex
	heard     map[hraft.ServerID]heard
	checksums map[string]notes.Checksum // replaced, never changed
}

// New is for a replica that reads formats up to that one.
func New(id string, format int, settings *hraft.Config) *Peers {
	return &Peers{
		ID: id, Format: max(format, notes.LeastFormat), Timeout: settings.HeartbeatTimeout, Health: health.New(settings),
		Suspicion: make(chan struct{}, 1), heard: map[hraft.ServerID]heard{},
	}
}

// heard is the latest from one replica.
type heard struct {
	At      time.Time
	Note    *notes.Note  // nil from the first release
	End     lineage.Span // of its log; the first release tells no term
	Foreign bool         // it is from another history
}

var (
	ErrOtherHistory = errors.New("the replicas' data is from different histories")
	errTellMore     = errors.New("the call tells too little of its history")
)

// Servers lists the members.
func (p *Peers) Servers() []hraft.Server { return p.Raft.GetConfiguration().Configuration().Servers }

func (p *Peers) isMember(id hraft.ServerID) bool {
	_, found := Without(p.Servers(), id)
	return found
}

func (p *Peers) Latest(id hraft.ServerID) heard {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard[id]
}

// Problem is the gravest that a replica is known to have.
func (p *Peers) Problem(id hraft.ServerID) health.Problem {
	switch h := p.Latest(id); {
	case string(id) == p.ID:
		return p.Health.Gravest()
	case h.Foreign:
		return health.Problem{Cause: health.CauseHistory, Detail: "its data is from another history than that of " + p.ID}
	case h.Note != nil:
		return h.Note.Problem
	}
	return health.Problem{}
}

func (p *Peers) History() lineage.History {
	p.Disk.History.Commit(p.Raft.CommitIndex())
	return p.Disk.History.Get()
}

// HasLeader reports whether this replica leads, or has just heard one that does.
func (p *Peers) HasLeader() bool {
	heard := p.leaderHeard.Load() // which a slow disk does not hold up
	return p.Raft.State() == hraft.Leader || time.Since(p.Raft.LastContact()) < p.Timeout || heard != nil && time.Since(*heard) < p.Timeout
}

// OwnNote leaves out the part of the lineage that the receiver has seen committed.
func (p *Peers) OwnNote(to hraft.ServerID) *notes.Note {
	n := &notes.Note{ID: p.ID, Format: p.Format, History: p.History(), Roster: p.Disk.Roster.Get(), Problem: p.Health.Gravest(), LeaderGone: p.LeaderGone.Load()}
	if h := p.Latest(to); h.Note != nil && !h.Foreign {
		n.From = min(h.Note.History.Committed, n.History.Committed)
		n.History.Lineage = n.History.Lineage.Between(n.From, math.MaxUint64)
	}
	n.Stranger = n.History.Recovered > 0 && !p.isMember(to)
	p.mu.Lock()
	defer p.mu.Unlock()
	n.Checksums = p.checksums
	return n
}

// record keeps what a replica said, and takes in what it knows unless it is foreign.
func (p *Peers) record(id hraft.ServerID, h heard, leads bool) {
	h.At = time.Now()
	p.mu.Lock()
	if h.Note != nil {
		h.End = h.Note.History.Lineage.Last()
		for member, c := range h.Note.Checksums {
			if !h.Foreign && member != p.ID && (leads || member == string(id)) {
				p.checksums = notes.Having(p.checksums, member, c)
			}
		}
	} else if h.End.Last == 0 {
		h.End = p.heard[id].End
	}
	p.heard[id] = h
	p.mu.Unlock()
	if h.Foreign {
		if !p.HasLeader() {
			p.Health.Set(health.CauseHistory, health.CauseHistory, fmt.Errorf("data directory %s is from another history than that of %s", p.Disk.Dir, id), 3*p.Timeout)
		}
		return
	}
	if leads {
		p.leaderHeard.Store(&h.At)
	}
	if p.Disk.Roster.Hear(string(id), h.Note, leads) {
		_ = p.Disk.SaveLabel() // health has the error
	}
	if h.Note == nil {
		return
	}
	if leads {
		p.Health.Set(health.CauseHistory, health.CauseHistory, nil, 0)
		p.Disk.History.AdoptRecovery(h.Note.History.Recovered)
		p.LeaderCommit.Store(h.Note.History.Committed)
	}
	if h.Note.LeaderGone > p.LeaderGone.Load() {
		p.Suspect()
	}
}

// HearAnswer returns an error for an answer that must not count.
func (p *Peers) HearAnswer(id hraft.ServerID, n *notes.Note, lastIndex uint64) error {
	own := p.History()
	foreign := n != nil && own.ForksFrom(n.History)
	if n != nil && n.Stranger && n.History.Supersedes(own) && own.Committed > 0 && p.isMember(id) {
		foreign = true
		p.Disk.Fail(health.CauseHistory, fmt.Errorf("the cluster was recovered on %s without this replica, so %s is from before that. "+
			"Move the directory away, start the replica as one that joins, and join it", id, disk.LogFile))
	}
	p.record(id, heard{Note: n, End: lineage.Span{Last: lastIndex}, Foreign: foreign}, false)
	if foreign {
		return ErrOtherHistory
	}
	return nil
}

// HearCall returns an error for a call that must not be handled. The term is
// that of a sender that claims to lead, and otherwise zero.
func (p *Peers) HearCall(id hraft.ServerID, n *notes.Note, term uint64, call any) error {
	own := p.History() // before the term, which is then no older than any commit
	leads := term > 0 && term >= p.Raft.CurrentTerm()
	var foreign bool
	switch {
	case n == nil && term > 0:
		if own.Recovered > 0 && !p.isMember(id) && p.HasLeader() {
			return ErrOtherHistory
		}
		if req, ok := call.(*hraft.AppendEntriesRequest); ok && leads {
			foreign = own.Lineage.Contradicts(lineageOf(req), own.Committed)
			p.LeaderCommit.Store(max(p.LeaderCommit.Load(), req.LeaderCommitIndex))
		}
	case n == nil:
	case own.Supersedes(n.History) && n.History.Committed > 0 && !p.isMember(id):
		return ErrOtherHistory // the answer's note tells it why
	case n.From > own.Committed && term > 0:
		return errTellMore
	default:
		foreign = own.ForksFrom(n.History) || leads && !own.IsWithin(n.History.Lineage, term, own.Committed)
	}
	p.record(id, heard{Note: n, Foreign: foreign}, leads)
	if !foreign {
		return nil
	}
	if term > 0 && p.isMember(id) && !p.HasLeader() {
		p.FailAgainst(id)
	} else if term > 0 && n != nil && n.Roster.Held[p.ID] > 0 && p.foundedAlone() {
		p.Disk.Fail(health.CauseHistory, fmt.Errorf("%s is that of a new cluster of this replica alone, but it is a member of the one that %s leads. "+
			"Move the directory away, and start the replica as one that joins", disk.LogFile, id))
	}
	return ErrOtherHistory
}

// foundedAlone is true of an emptied replica whose list of founders names only
// itself. It leads at once, and so would never give way to its real leader.
func (p *Peers) foundedAlone() bool {
	return len(p.Servers()) == 1 && p.Disk.History.Get().Recovered == 0 && !p.Disk.Roster.Get().Confirmed
}

// FailAgainst stops this replica, whose history is not its leader's.
func (p *Peers) FailAgainst(leader hraft.ServerID) {
	p.Disk.Fail(health.CauseHistory, fmt.Errorf("%s is from another history than that of the leader, %s: replicas were emptied, rolled back or recovered while this one was away. "+
		"To keep the leader's state, move this directory away and start again. To keep this one's, stop the others, move their directories away and start them after it", disk.LogFile, leader))
}

// lineageOf is as much as a call tells of its leader's history without a note.
func lineageOf(req *hraft.AppendEntriesRequest) (l lineage.Lineage) {
	l = l.Extend(lineage.Span{Term: req.PrevLogTerm, First: req.PrevLogEntry, Last: req.PrevLogEntry})
	for _, entry := range req.Entries {
		l = l.With(entry)
	}
	return l
}

// NeedsSnapshot reports whether Recover applied entries here that the leader
// does not have. Only the leader's snapshot can undo them.
func (p *Peers) NeedsSnapshot(leader *notes.Note, term uint64) bool {
	own := p.History()
	return leader != nil && own.Assumed > own.Committed && term >= p.Raft.CurrentTerm() &&
		!own.IsWithin(leader.History.Lineage, term, own.Assumed)
}

// Owed is the last entry that the others remember this replica to have held.
func (p *Peers) Owed() (index uint64) {
	servers, own := p.Servers(), p.Disk.History.Get()
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, h := range p.heard {
		member := len(servers) == 0 || slices.ContainsFunc(servers, func(s hraft.Server) bool { return s.ID == id })
		if member && h.Note != nil && !h.Foreign && !own.Supersedes(h.Note.History) {
			index = max(index, min(h.Note.Roster.Held[p.ID], h.End.Last))
		}
	}
	return index
}

// Suspect has the leader checked for signs of life.
func (p *Peers) Suspect() {
	select {
	case p.Suspicion <- struct{}{}:
	default:
	}
}

func Without(servers []hraft.Server, id hraft.ServerID) (rest []hraft.Server, found bool) {
	rest = slices.DeleteFunc(slices.Clone(servers), func(s hraft.Server) bool { return s.ID == id })
	return rest, len(rest) < len(servers)
}
