package raft

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	hraft "github.com/hashicorp/raft"
)

// At a checkpoint every replica takes a checksum of its state. The first
// release takes the entry for a restore of a bad file, and so changes nothing.
const checkpointData = "checkpoint"

type checksum struct {
	Index uint64 `json:"index"`
	Sum   string `json:"sum"`
}

type checkpoint struct {
	index uint64
	snapshot
}

// takeChecksums hashes the state at the latest checkpoint, while entries go on being applied.
func (s *Store[R]) takeChecksums() {
	for {
		select {
		case c := <-s.machine.checkpoints:
			hash := sha256.New()
			if c.writeTo(hash) == nil {
				s.peers.setChecksum(checksum{c.index, hex.EncodeToString(hash.Sum(nil)[:8])})
			}
		case <-s.open.Done():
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
	for sleep(s.open, step*s.timeout) {
		if s.raft.State() != hraft.Leader || len(s.servers()) < 2 {
			continue
		}
		idle += step
		if !s.peers.lacksChecksum() && idle < 660 && (idle < 66 || s.raft.LastIndex() == lastIndex) {
			continue
		}
		ctx, cancel := context.WithTimeout(s.open, step*s.timeout)
		_, _ = s.commit(ctx, hraft.Log{Data: []byte(checkpointData), Extensions: make([]byte, 8)}) // there will be another
		cancel()
		idle, lastIndex = 0, s.raft.LastIndex()
	}
}

func (p *peers) setChecksum(c checksum) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checksums = having(p.checksums, p.id, c)
}

// lacksChecksum reports whether a replica that is up has taken none since it started.
func (p *peers) lacksChecksum() bool {
	return slices.ContainsFunc(p.servers(), func(s hraft.Server) bool {
		if string(s.ID) == p.id {
			return p.ownNote("").Checksums[p.id].Index == 0
		}
		heard := p.latest(s.ID)
		return heard.note != nil && time.Since(heard.at) < p.timeout && heard.note.Checksums[string(s.ID)].Index == 0
	})
}

// compareChecksums judges this replica's state by those of the same checkpoint.
func (p *peers) compareChecksums() {
	p.mu.Lock()
	sums := p.checksums
	p.mu.Unlock()
	own, servers := sums[p.id], p.servers()
	holders, compared := map[string][]string{}, 0
	for _, s := range servers {
		if c := sums[string(s.ID)]; c.Index == own.Index && c.Index > 0 {
			holders[c.Sum] = append(holders[c.Sum], string(s.ID))
			compared++
		}
	}
	if compared < min(2, len(servers)) || len(holders[own.Sum]) == 0 {
		return // the last verdict stands
	}
	cause, verdict := causeMismatch, error(nil)
	if len(holders) > 1 && len(holders[own.Sum]) <= len(servers)/2 {
		delete(holders, own.Sum)
		others := slices.MaxFunc(slices.Collect(maps.Values(holders)), func(a, b []string) int { return len(a) - len(b) })
		verdict = fmt.Errorf("its state at entry %d differs from that of %s", own.Index, strings.Join(others, " and "))
		if len(others) > len(servers)/2 {
			cause, verdict = causeDiverged, fmt.Errorf("data directory %s: %w", p.disk.dir, unusable(verdict))
		} else if hasCause(p.health.list(), causeDiverged) {
			return
		}
	}
	p.health.set("checksum", cause, verdict, 0)
}
