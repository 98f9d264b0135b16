package raft

import (
	"bytes"

	"github.com/fxamacker/cbor/v2"
	hraft "github.com/hashicorp/raft"
)

// A note is what a replica says of itself with each call and each answer. It
// travels in a field that hashicorp/raft fills but does not read, so the first
// release, which has no notes, ignores it. It is in CBOR, by the names in the
// json tags.
type note struct {
	ID string `json:"id"`
	// Format is the highest that the sender reads. A note without it counts as 2.
	Format int `json:"format,omitempty"`
	// History's lineage begins at entry From.
	History history `json:"history"`
	From    uint64  `json:"from,omitempty"`
	Roster  roster  `json:"roster"`
	// Stranger tells the receiver that it is no member of the sender's recovered cluster.
	Stranger bool    `json:"stranger,omitempty"`
	Problem  Problem `json:"problem,omitzero"`
	// Checksums holds the latest that the sender knows of each member.
	Checksums map[string]checksum `json:"checksums,omitempty"`
	// LeaderGone is a term whose leader refuses the sender's connections.
	LeaderGone uint64 `json:"leader_gone,omitempty"`
}

const notePrefix = "\x00pycro" // no address starts so

// noteDecoder takes any bytes in a string, since a problem may name a file.
var noteDecoder, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()

func (n *note) encode() []byte {
	data, _ := cbor.Marshal(n) // it holds only strings and numbers
	return append([]byte(notePrefix), data...)
}

// decodeNote returns nil for a message of the first release.
func decodeNote(field []byte) *note {
	data, ok := bytes.CutPrefix(field, []byte(notePrefix))
	if n := new(note); ok && noteDecoder.Unmarshal(data, n) == nil {
		return n
	}
	return nil
}

// noteField returns where a message carries its note, or nil if it has no room.
func noteField(message any) *[]byte {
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
