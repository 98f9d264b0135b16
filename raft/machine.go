package raft

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	hraft "github.com/hashicorp/raft"
)

// machine adapts a Machine to hashicorp/raft. A log entry is a command, unless
// it has an extension: then it is a checkpoint, or a new generation and a backup.
type machine[R any] struct {
	cluster string
	// generation changes at each restore, and is the high half of Lead's term.
	generation atomic.Uint64
	// checkpoints holds the latest one that has no checksum yet. It is nil if none are taken.
	checkpoints chan checkpoint

	mu           sync.Mutex
	user         Machine[R]
	restoreError error // hashicorp/raft logs it, and returns one without the cause
}

type outcome[R any] struct {
	result R
	err    error
}

func (m *machine[R]) Apply(entry *hraft.Log) any {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(entry.Extensions) == 0 {
		return outcome[R]{result: m.user.Apply(entry.Data)}
	}
	if string(entry.Data) == checkpointData {
		m.checkpoint(entry.Index)
		return outcome[R]{}
	}
	_, state, err := decodeBackup(entry.Data)
	if err == nil {
		err = m.user.Restore(bytes.NewReader(state))
	}
	if err == nil {
		m.generation.Store(max(m.generation.Load()+1, binary.BigEndian.Uint64(entry.Extensions)))
	}
	return outcome[R]{err: err}
}

func (m *machine[R]) checkpoint(index uint64) {
	if m.checkpoints == nil {
		return
	}
	select {
	case <-m.checkpoints:
	default:
	}
	if state, err := m.user.Snapshot(); err == nil {
		m.checkpoints <- checkpoint{index, snapshot{m.generation.Load(), state}}
	}
}

func (m *machine[R]) Snapshot() (hraft.FSMSnapshot, error) { return m.capture() }

func (m *machine[R]) capture() (snapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	state, err := m.user.Snapshot()
	return snapshot{m.generation.Load(), state}, err
}

func (m *machine[R]) Restore(r io.ReadCloser) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	var generation uint64
	if err := binary.Read(r, binary.BigEndian, &generation); err != nil {
		return fmt.Errorf("reading a snapshot: %w", err)
	}
	if m.restoreError = m.user.Restore(r); m.restoreError != nil {
		return m.restoreError
	}
	m.generation.Store(generation)
	return nil
}

type snapshot struct {
	generation uint64
	state      io.WriterTo
}

// Persist leaves closing the sink to hashicorp/raft.
func (s snapshot) Persist(sink hraft.SnapshotSink) error { return s.writeTo(sink) }

func (s snapshot) writeTo(w io.Writer) error {
	if err := binary.Write(w, binary.BigEndian, s.generation); err != nil {
		return err
	}
	_, err := s.state.WriteTo(w)
	return err
}

func (snapshot) Release() {}
