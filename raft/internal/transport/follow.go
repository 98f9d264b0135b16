package transport

import (
	"errors"
	"io"
	"slices"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/lineage"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
)

// A deposed leader of an earlier release can send what it wrote, or was sent, in its successor's term.
var errLaterTerm = errors.New("the call holds entries of a later term than its own")

func (t *Transport) takeEntries(from hraft.ServerID, n *notes.Note, req *hraft.AppendEntriesRequest, handle func() hraft.RPCResponse) hraft.RPCResponse {
	p := t.peers
	if err := p.HearCall(from, n, req.Term, req); err != nil || req.Term == 0 {
		return refuse(err)
	}
	if req.PrevLogTerm > req.Term || slices.ContainsFunc(req.Entries, func(e *hraft.Log) bool { return e.Term > req.Term }) {
		return refuse(errLaterTerm)
	}
	if !isHeartbeat(req) && p.NeedsSnapshot(n, req.Term) {
		// The leader has no snapshot to send, or it would leave a hole before our later entries.
		if req.PrevLogEntry == 0 || p.Raft.LastIndex() > p.History().Assumed {
			p.FailAgainst(from)
		}
		return hraft.RPCResponse{Response: &hraft.AppendEntriesResponse{Term: req.Term, NoRetryBackoff: req.PrevLogEntry > 0}}
	}
	limitCommit(req)
	if own := p.History(); n != nil { // its lineage has shown that the leader holds what Recover assumed
		skipThrough(req, max(own.Committed, own.Assumed))
	} else {
		skipThrough(req, own.Committed)
	}
	failures := p.Health.WriteErrors.Load()
	r := handle()
	if resp, ok := r.Response.(*hraft.AppendEntriesResponse); ok && !resp.Success && !resp.NoRetryBackoff && p.Health.WriteErrors.Load() > failures {
		r.Error = errors.New("it cannot store the entries") // and not that they are the wrong ones
	}
	return r
}

func (t *Transport) takeSnapshot(from hraft.ServerID, n *notes.Note, req *hraft.InstallSnapshotRequest, body io.Reader, handle func() hraft.RPCResponse) hraft.RPCResponse {
	p := t.peers
	if err := p.HearCall(from, n, req.Term, req); err != nil {
		return refuse(err)
	}
	if req.LastLogTerm > req.Term {
		return refuse(errLaterTerm)
	}
	// hashicorp/raft would go back to an old snapshot, and may no longer have the entries that follow.
	if own := p.History(); req.LastLogIndex <= own.Committed && own.Assumed <= own.Committed {
		_, err := io.Copy(io.Discard, body)
		term := max(req.Term, p.Raft.CurrentTerm())
		return hraft.RPCResponse{Response: &hraft.InstallSnapshotResponse{Term: term, Success: term == req.Term}, Error: err}
	}
	r := handle()
	if resp, ok := r.Response.(*hraft.InstallSnapshotResponse); ok && resp.Success {
		var leader lineage.Lineage
		if n != nil {
			leader = n.History.Lineage
		}
		p.Disk.History.Installed(req.LastLogIndex, req.LastLogTerm, leader)
		_ = p.Disk.SaveLabel() // health has the error
	}
	return r
}

// limitCommit keeps a call from committing entries beyond those that it vouches
// for. hashicorp/raft commits as far as the follower's log goes, stale or not.
func limitCommit(req *hraft.AppendEntriesRequest) {
	req.LeaderCommitIndex = min(req.LeaderCommitIndex, req.PrevLogEntry+uint64(len(req.Entries)))
}

// skipThrough takes out of a call what concerns entries that are known to match.
// hashicorp/raft would look them up, and reject the call if a snapshot has replaced them.
func skipThrough(req *hraft.AppendEntriesRequest, index uint64) {
	if req.PrevLogEntry <= index {
		req.Entries = req.Entries[min(index-req.PrevLogEntry, uint64(len(req.Entries))):]
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
}
