// Package notes is what replicas tell each other beside Raft's own messages.
//
// A note never reaches Raft: it travels in a field that hashicorp/raft ignores
// when the call's header has the sender's address, as it always does. One that is
// late or lost can keep a call out or start an election, and Raft is safe under both.
package notes

import (
	"bytes"

	"github.com/fxamacker/cbor/v2"
	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/lineage"
)

// A Note is what a replica says of itself with each call and each answer. The
// first release has none, and ignores it. It is in CBOR, by the names in the json tags.
type Note struct {
	ID string `json:"id"`
	// Format is the highest that the sender reads. A note without it counts as 2.
	Format int `json:"format,omitempty"`
	// History's lineage begins at entry From.
	History lineage.History `json:"history"`
	From    uint64          `json:"from,omitempty"`
	Roster  Roster          `json:"roster"`
	// Stranger tells the receiver that it is no member of the sender's recovered cluster.
	Stranger bool           `json:"stranger,omitempty"`
	Problem  health.Problem `json:"problem,omitzero"`
	// Checksums holds the latest that the sender knows of each member.
	Checksums map[string]Checksum `json:"checksums,omitempty"`
	// LeaderGone is a term whose leader refuses the sender's connections.
	LeaderGone uint64 `json:"leader_gone,omitempty"`
}

const notePrefix = "\x00pycro" // no address starts so

// noteDecoder takes any bytes in a string, since a problem may name a file.
var noteDecoder, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()

func (n *Note) Encode() []byte {
	data, _ := cbor.Marshal(n) // it holds only strings and numbers
	return append([]byte(notePrefix), data...)
}

// Decode returns nil for a message of the first release.
func Decode(field []byte) *Note {
	data, ok := bytes.CutPrefix(field, []byte(notePrefix))
	if n := new(Note); ok && noteDecoder.Unmarshal(data, n) == nil {
		return n
	}
	return nil
}

// Field returns where a message carries its note, or nil if it has no room.
func Field(message any) *[]byte {
	switch m := message.(type) {
	case *hraft.AppendEntriesRequest:
		return &m.Leader //nolint:staticcheck // unused, and so free
	case *hraft.RequestVoteRequest:
		return &m.Candidate //nolint:staticcheck // likewise
	case *hraft.InstallSnapshotRequest:
		return &m.Leader
	case *hraft.AppendEntriesResponse:
		return &m.Addr
	case *hraft.RequestVoteResponse:
		return &m.Addr
	case *hraft.RequestPreVoteResponse:
		return &m.Addr
	case *hraft.InstallSnapshotResponse:
		return &m.Addr
	}
	return nil
}

type Checksum struct {
	Index uint64 `json:"index"`
	Sum   string `json:"sum"`
}
