package raft

import (
	"context"
	"crypto/sha256"
	"encoding/hex"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/notes"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

// At a checkpoint every replica takes a checksum of its state. The first
// release takes the entry for a restore of a bad file, and so changes nothing.
const checkpointData = "checkpoint"

type checkpoint struct {
	index uint64
	snapshot
}

// takeChecksums hashes the state at the latest checkpoint, while entries go on being applied.
func (m *machine[R]) takeChecksums(ctx context.Context, publish func(notes.Checksum)) {
	for {
		select {
		case c := <-m.checkpoints:
			hash := sha256.New()
			if c.writeTo(hash) == nil {
				publish(notes.Checksum{Index: c.index, Sum: hex.EncodeToString(hash.Sum(nil)[:8])})
			}
		case <-ctx.Done():
			return
		}
	}
}

// callCheckpoints has a leader call for a checkpoint soon after a replica
// starts, and then, with the default timeout, every minute in which the state
// changed and every ten in which it did not.
func (s *Store[R]) callCheckpoints() {
	const step = 6
	var idle, lastIndex uint64
	for wait.Sleep(s.open, step*s.timeout) {
		if s.raft.State() != hraft.Leader || len(s.peers.Servers()) < 2 {
			continue
		}
		idle += step
		if !s.peers.LacksChecksum() && idle < 660 && (idle < 66 || s.raft.LastIndex() == lastIndex) {
			continue
		}
		ctx, cancel := context.WithTimeout(s.open, step*s.timeout)
		_, _ = s.commit(ctx, hraft.Log{Data: []byte(checkpointData), Extensions: make([]byte, 8)}) // there will be another
		cancel()
		idle, lastIndex = 0, s.raft.LastIndex()
	}
}
