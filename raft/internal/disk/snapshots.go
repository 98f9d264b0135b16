package disk

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/google/renameio/v2"
	"github.com/hashicorp/go-hclog"
	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/lineage"
)

// hashicorp/raft keeps a CRC of a snapshot's state in meta.json, and this adds one of that file.
const (
	metaFile    = "meta.json"
	metaCRCFile = "meta.crc"
)

// snapshotStore makes each new snapshot supersede those that were there at
// start. hashicorp/raft prefers the one with the highest index, but Recover can
// leave one that is ahead of the cluster, with entries that nobody else has. It
// would come back at the next start, although the leader had replaced it.
type snapshotStore struct {
	*hraft.FileSnapshotStore
	disk      *Disk
	inherited []*hraft.SnapshotMeta
}

func openSnapshots(d *Disk, spoiled []spoiledSnapshot) (*snapshotStore, error) {
	files, err := hraft.NewFileSnapshotStoreWithLogger(d.Dir, 2, d.health.Logger)
	if err != nil {
		return nil, err
	}
	s := &snapshotStore{FileSnapshotStore: files, disk: d}
	for _, old := range spoiled {
		d.health.Logger.Warn("removing a damaged snapshot, which the log makes up for", "error", old.err)
		err = errors.Join(err, os.RemoveAll(s.path(old.id)))
	}
	if err := errors.Join(err, s.removeUnfinished()); err != nil {
		return nil, err
	}
	s.inherited, err = files.List()
	return s, err
}

func (s *snapshotStore) path(id string) string { return filepath.Join(s.disk.Dir, SnapshotDir, id) }

func (s *snapshotStore) removeUnfinished() error {
	entries, err := os.ReadDir(s.path(""))
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".tmp") {
			err = errors.Join(err, os.RemoveAll(s.path(entry.Name())))
		}
	}
	return err
}

func (s *snapshotStore) Create(version hraft.SnapshotVersion, index, term uint64, members hraft.Configuration, membersIndex uint64, trans hraft.Transport) (hraft.SnapshotSink, error) {
	// The entries that told the history are about to go.
	if err := s.disk.SaveLabel(); err != nil {
		return nil, err
	}
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, trans)
	if err != nil {
		return nil, s.disk.health.Wrote(SnapshotDir, err)
	}
	ahead := slices.DeleteFunc(slices.Clone(s.inherited), func(old *hraft.SnapshotMeta) bool {
		return old.Term < term || old.Term == term && old.Index <= index
	})
	return supersedingSink{sink, s, ahead}, nil
}

// Open stops a replica whose snapshot has gone bad since it started: as leader
// it could bring no follower up to date. The next start sees whether the log makes up for it.
func (s *snapshotStore) Open(id string) (*hraft.SnapshotMeta, io.ReadCloser, error) {
	meta, state, err := s.FileSnapshotStore.Open(id)
	if pathErr := new(fs.PathError); err != nil && !errors.As(err, &pathErr) {
		s.disk.Fail(health.CauseStorage, damagedSnapshot(id, err))
	}
	return meta, state, err
}

func damagedSnapshot(id string, err error) error {
	return fmt.Errorf("%s is damaged: %w", filepath.Join(SnapshotDir, id), err)
}

type supersedingSink struct {
	hraft.SnapshotSink
	store *snapshotStore
	ahead []*hraft.SnapshotMeta
}

func (s supersedingSink) Write(p []byte) (int, error) {
	n, err := s.SnapshotSink.Write(p)
	if err != nil {
		_ = s.store.disk.health.Wrote(SnapshotDir, err)
	}
	return n, err
}

// Cancel also frees the space, which hashicorp/raft does not on a full disk.
func (s supersedingSink) Cancel() error {
	return errors.Join(s.SnapshotSink.Cancel(), os.RemoveAll(s.store.path(s.ID()+".tmp")))
}

// Close removes those ahead first: closing prunes all but the highest two, which
// could take the new one. After a crash in between, the follower must be emptied.
func (s supersedingSink) Close() error {
	for _, old := range s.ahead {
		if err := os.RemoveAll(s.store.path(old.ID)); err != nil {
			return err
		}
	}
	if err := s.store.disk.health.Wrote(SnapshotDir, s.SnapshotSink.Close()); err != nil {
		return err
	}
	if sum, err := metaCRC(s.store.path(s.ID())); err == nil {
		dir := s.store.path(s.ID())
		_ = renameio.WriteFile(filepath.Join(dir, metaCRCFile), sum, 0o600, renameio.WithTempDir(dir)) // the snapshot is whole without it
	}
	return nil
}

func metaCRC(dir string) ([]byte, error) {
	meta, err := os.ReadFile(filepath.Join(dir, metaFile))
	return fmt.Appendf(nil, "%08x\n", crc32.Checksum(meta, castagnoli)), err
}

type spoiledSnapshot struct {
	id    string
	index uint64
	err   error
}

// newestSoundSnapshot returns the last entry in that snapshot, if there is
// one, and the newer snapshots that are damaged.
func newestSoundSnapshot(dir string) (base lineage.Span, spoiled []spoiledSnapshot, err error) {
	entries, err := os.ReadDir(filepath.Join(dir, SnapshotDir))
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0 {
		return base, nil, nil
	} else if err != nil {
		return base, nil, err
	}
	files, err := hraft.NewFileSnapshotStoreWithLogger(dir, 2, hclog.NewNullLogger())
	if err != nil {
		return base, nil, err
	}
	for _, entry := range slices.Backward(entries) {
		var end lineage.Span
		id := entry.Name()
		if _, err := fmt.Sscanf(id, "%d-%d-", &end.Term, &end.Last); err != nil || strings.HasSuffix(id, ".tmp") || base.Outranks(end) {
			continue
		}
		if err := checkSnapshot(files, dir, id, end); errors.Is(err, fs.ErrPermission) {
			return base, nil, err
		} else if err != nil {
			spoiled = append(spoiled, spoiledSnapshot{id, end.Last, damagedSnapshot(id, err)})
		} else {
			base, base.First = end, end.Last
		}
	}
	return base, spoiled, nil
}

func checkSnapshot(files *hraft.FileSnapshotStore, dir, id string, end lineage.Span) error {
	meta, state, err := files.Open(id)
	if err != nil {
		return err
	}
	defer state.Close()
	path := filepath.Join(dir, SnapshotDir, id)
	sum, err := metaCRC(path)
	stored, absent := os.ReadFile(filepath.Join(path, metaCRCFile))
	if meta.ID != id || meta.Index != end.Last || meta.Term != end.Term || absent == nil && !bytes.Equal(sum, stored) {
		return fmt.Errorf("%s fails its check", metaFile)
	}
	return err
}
