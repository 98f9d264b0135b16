package raft

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	hraft "github.com/hashicorp/raft"
)

const (
	// MaxBackupSize bounds what Save writes and Restore reads, in bytes.
	MaxBackupSize = 32 << 20
	maxStateSize  = 512 << 20 // the same, unpacked

	backupFormat  = "pycro-snapshot"
	backupVersion = 1

	// A generation is the high half of a term, and needs room to grow.
	maxGeneration = 1<<32 - 1<<20
)

// A backup is a gzip stream, whose checksum covers it all: one line of JSON,
// then the machine's snapshot.
type backupHeader struct {
	Format     string `json:"format"`
	Version    int    `json:"version"`
	Cluster    string `json:"cluster"`
	Generation uint64 `json:"generation"`
}

// Save writes the current state, without the membership, for [Store.Restore].
// It writes nothing until it has all of it.
func (s *Store[R]) Save(ctx context.Context, w io.Writer) error {
	if err := s.Verify(ctx); err != nil {
		return err
	}
	snap, err := s.machine.capture()
	if err != nil {
		return err
	}
	packed, err := encodeBackup(backupHeader{backupFormat, backupVersion, s.machine.cluster, snap.generation}, snap.state)
	if err == nil {
		_, err = w.Write(packed)
	}
	return err
}

// Restore replaces the state of every replica with one from [Store.Save], and
// keeps the membership. A damaged or foreign file changes nothing. It waits for
// the function given to Lead to return, so that function must not call it.
//
// The state travels as a log entry, because hashicorp/raft's own Restore
// stores a snapshot before the machine sees it, and panics if it is refused.
func (s *Store[R]) Restore(ctx context.Context, r io.Reader) error {
	if err := s.Verify(ctx); err != nil {
		return err
	}
	packed, err := io.ReadAll(io.LimitReader(r, MaxBackupSize+1))
	if err != nil {
		return err
	}
	header, state, err := decodeBackup(packed)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	if header.Cluster != s.machine.cluster {
		return fmt.Errorf("%w: the snapshot is of %q, not of %q", ErrRefused, header.Cluster, s.machine.cluster)
	}
	// The first look spares the leadership a refusal. The second sees all that it did.
	if _, err := s.restorable(ctx, state); err != nil {
		return err
	}
	defer s.reign.suspend()()
	if state, err = s.restorable(ctx, state); err != nil {
		return err
	}
	if packed, err = encodeBackup(header, bytes.NewReader(state)); err != nil {
		return err
	}
	// The clock outruns whatever the saved cluster did after it was saved.
	generation := max(header.Generation+1, uint64(time.Now().Unix()))
	outcome, err := s.commit(ctx, hraft.Log{Data: packed, Extensions: binary.BigEndian.AppendUint64(nil, generation)})
	if outcome.err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, outcome.err)
	}
	return err
}

// restorable returns the state as it is to be restored.
func (s *Store[R]) restorable(ctx context.Context, state []byte) (_ []byte, err error) {
	if s.fitRestore != nil {
		if _, err := s.barrier(ctx); err != nil {
			return nil, err
		}
		if state, err = s.fitRestore(state); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrRefused, err)
		}
	}
	// A member that a rebuilt cluster has never heard may be gone for good, and must not
	// hold up the restore. If it is too old after all, it stops at that entry, and loses nothing.
	if old := slices.DeleteFunc(s.Below(s.formatOf(state)), func(id string) bool { return s.formatRead(id) == 0 }); len(old) > 0 {
		return nil, fmt.Errorf("%w: the snapshot needs a newer release on %s", ErrRefused, strings.Join(old, ", "))
	}
	return state, nil
}

func encodeBackup(header backupHeader, state io.WriterTo) ([]byte, error) {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	if err := json.NewEncoder(packer).Encode(header); err != nil {
		return nil, err
	}
	size, err := state.WriteTo(packer)
	if err := errors.Join(err, packer.Close()); err != nil {
		return nil, err
	}
	if packed.Len() > MaxBackupSize || size >= maxStateSize {
		return nil, fmt.Errorf("%w: the state is too large to restore: over %d MiB, or %d MiB unpacked", ErrRefused, MaxBackupSize>>20, maxStateSize>>20)
	}
	return packed.Bytes(), nil
}

func decodeBackup(packed []byte) (header backupHeader, state []byte, err error) {
	if len(packed) > MaxBackupSize {
		return header, nil, fmt.Errorf("the snapshot is larger than %d MiB", MaxBackupSize>>20)
	}
	errForeign := errors.New("this is not a saved snapshot")
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return header, nil, errForeign
	}
	data, err := io.ReadAll(io.LimitReader(unpacker, maxStateSize+1))
	if err != nil {
		return header, nil, fmt.Errorf("the snapshot is damaged: %w", err)
	}
	if len(data) > maxStateSize {
		return header, nil, fmt.Errorf("the snapshot unpacks to more than %d MiB", maxStateSize>>20)
	}
	line, state, _ := bytes.Cut(data, []byte("\n"))
	if json.Unmarshal(line, &header) != nil || header.Format != backupFormat {
		return header, nil, errForeign
	}
	if header.Version != backupVersion {
		return header, nil, fmt.Errorf("the snapshot has format version %d, and this release reads version %d", header.Version, backupVersion)
	}
	if header.Generation >= maxGeneration {
		return header, nil, fmt.Errorf("the snapshot is damaged: its generation is %d", header.Generation)
	}
	return header, state, nil
}
