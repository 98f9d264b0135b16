// Package disk is a replica's data directory: hashicorp/raft's log, variables and
// snapshots, with checksums, and a label that outlasts compaction.
//
// Raft needs a vote or an entry to be durable before it is acknowledged, and here
// it is. Three writes are put off, each no further than the next one, which fails
// unless it completes them:
//
//   - A term that could not be stored. A replica that then crashes has cast no vote
//     and taken no entry in it, as if it had never heard of it.
//   - The removal of entries that a leader replaces. Until then they were never
//     acknowledged as replaced.
//   - The removal of entries under a snapshot. A replica stores a vote before it
//     leads, so it never sends them.
package disk

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/google/renameio/v2"
	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/lineage"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
)

const (
	Version     = 1
	LabelFile   = "store.json"
	LogFile     = "raft.db"
	SnapshotDir = "snapshots"
)

// Disk is an open data directory. It is hashicorp/raft's log and stable store,
// and reports what goes wrong with them.
type Disk struct {
	logStore
	Dir       string
	logInfo   os.FileInfo
	Snapshots *snapshotStore
	History   lineage.Keeper
	Roster    notes.RosterKeeper
	health    *health.Health
	// FailedMembers is the index of the latest change of members that could not be stored.
	FailedMembers atomic.Uint64

	writing      sync.Mutex
	unsavedTerm  uint64
	staleThrough uint64 // entries up to here have yet to be deleted
	voteTerm     uint64 // of the vote whose candidate comes next

	labelling sync.Mutex
	label     label
	labelData []byte // as last written
}

// A Place is a data directory, and whose it must be.
type Place struct{ Cluster, ID, Dir string }

// Open checks a data directory, or makes it.
func Open(at Place, h *health.Health) (_ *Disk, err error) {
	if at.ID == "" || at.Dir == "" {
		return nil, errors.New("a replica needs a name and a data directory")
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("data directory %s: %w", at.Dir, err)
		}
	}()
	if err := os.MkdirAll(at.Dir, 0o700); err != nil {
		return nil, err
	}
	d := &Disk{Dir: at.Dir, health: h}
	if d.label, err = readLabel(at); err != nil {
		return nil, err
	}
	found, err := inspect(d.Dir, d.label)
	if err != nil {
		return nil, err
	}
	d.History.History, d.Roster.Roster = found.history, d.label.Roster
	d.staleThrough = found.staleThrough
	if d.label.Fresh {
		if err := d.SaveLabel(); err != nil {
			return nil, err
		}
	}
	path := filepath.Join(d.Dir, LogFile)
	if d.logStore, err = openLog(path, false); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = d.Close()
		}
	}()
	if d.logInfo, err = os.Stat(path); err != nil {
		return nil, err
	}
	if d.Snapshots, err = openSnapshots(d, found.spoiled); err != nil {
		return nil, err
	}
	if d.label.Log != "" {
		return d, nil
	}
	d.Roster.Confirmed = d.Roster.Confirmed || !d.label.Fresh && found.history.Lineage != nil // the first release has run here
	d.label.Fresh, d.label.Log = false, rand.Text()
	if err := d.Set(nameKey, []byte(d.label.Log)); err != nil {
		return nil, err
	}
	return d, d.SaveLabel()
}

// SaveLabel writes the label if it has changed.
func (d *Disk) SaveLabel() error {
	d.labelling.Lock()
	defer d.labelling.Unlock()
	h := d.History.Get()
	h.Lineage = h.Lineage.Through(max(h.Committed, h.Assumed)) // the log tells the rest
	d.label.History, d.label.Roster = h, d.Roster.Get()
	data := d.label.encode()
	if bytes.Equal(data, d.labelData) {
		return nil
	}
	return d.health.Write(LabelFile, func() error {
		err := renameio.WriteFile(filepath.Join(d.Dir, LabelFile), data, 0o600, renameio.WithTempDir(d.Dir))
		if err == nil {
			d.labelData = data
		}
		return err
	})
}

// Probe finds a full, read-only or vanished directory before an entry does.
func (d *Disk) Probe() error {
	return d.health.Write("a test file", func() error {
		info, err := os.Stat(filepath.Join(d.Dir, LogFile))
		if err != nil || !os.SameFile(info, d.logInfo) || info.Size() < d.logInfo.Size() {
			return fmt.Errorf("%s was removed, replaced or cut short while in use", LogFile)
		}
		file, err := os.CreateTemp(d.Dir, ".probe")
		if err != nil {
			return err
		}
		removeErr := os.Remove(file.Name())
		_, err = file.Write(make([]byte, 64<<10))
		return errors.Join(removeErr, err, file.Close())
	})
}

// write changes the log file, after what earlier writes have left undone.
func (d *Disk) write(change func() error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	return d.failIfDamaged(d.health.Write(LogFile, func() error {
		if d.unsavedTerm != 0 {
			if err := d.logStore.SetUint64(termKey, d.unsavedTerm); err != nil {
				return err
			}
			d.unsavedTerm = 0
		}
		if d.staleThrough != 0 {
			if err := d.logStore.DeleteRange(0, d.staleThrough); err != nil {
				return err
			}
			d.staleThrough = 0
		}
		return change()
	}))
}

func (d *Disk) failIfDamaged(err error) error {
	if errors.Is(err, errDamaged) {
		d.Fail(health.CauseStorage, Unusable(err))
	}
	return err
}

// Fail stops the replica for good, over something in this directory.
func (d *Disk) Fail(cause string, err error) {
	d.health.Fail(cause, fmt.Errorf("data directory %s: %w", d.Dir, err))
}

func (d *Disk) GetLog(index uint64, entry *hraft.Log) error {
	return d.failIfDamaged(d.logStore.GetLog(index, entry))
}

func (d *Disk) StoreLog(entry *hraft.Log) error { return d.StoreLogs([]*hraft.Log{entry}) }

func (d *Disk) StoreLogs(entries []*hraft.Log) error {
	err := d.write(func() error { return d.logStore.StoreLogs(entries) })
	if err == nil {
		d.History.Stored(entries)
	} else if entries[0].Type == hraft.LogConfiguration {
		d.FailedMembers.Store(entries[0].Index)
	}
	return err
}

// IsMonotonic has hashicorp/raft delete the log under a snapshot that it installs.
// It would otherwise keep entries that the snapshot replaced, and send them as leader.
func (*Disk) IsMonotonic() bool { return true }

// DeleteRange only compacts. Entries that a leader replaces go in the write
// that stores the new ones: if that alone failed, hashicorp/raft would go on as
// if it had the old ones, and never get past the hole.
func (d *Disk) DeleteRange(first, last uint64) error {
	snapshots, err := d.Snapshots.List()
	if err != nil || len(snapshots) == 0 || first > snapshots[0].Index {
		return err
	}
	d.writing.Lock()
	d.staleThrough = max(d.staleThrough, min(last, snapshots[0].Index))
	d.writing.Unlock()
	return d.write(func() error { return nil })
}

// Set stores a vote's candidate together with its term. Were the term stored
// alone, hashicorp/raft would grant the previous candidate that vote, whatever its log.
func (d *Disk) Set(key, value []byte) error {
	values := map[string][]byte{string(key): value}
	if bytes.Equal(key, voteKey) {
		values[string(voteTermKey)] = encodeNumber(d.voteTerm)
	}
	return d.write(func() error { return d.set(values) })
}

// SetUint64 hides a failure to store the term, at which hashicorp/raft panics.
func (d *Disk) SetUint64(key []byte, n uint64) error {
	if bytes.Equal(key, voteTermKey) {
		d.voteTerm = n
		return nil
	} else if !bytes.Equal(key, termKey) {
		return d.Set(key, encodeNumber(n))
	}
	d.writing.Lock()
	d.unsavedTerm = n
	d.writing.Unlock()
	_ = d.write(func() error { return nil })
	return nil
}

// Used reports whether the directory holds any of Raft's state.
func (d *Disk) Used() (bool, error) {
	// Founding stores term 1 and then the first entry, and may have been cut short.
	if term, _ := d.GetUint64(termKey); term == 1 && d.History.Get().Lineage == nil {
		if err := d.logStore.SetUint64(termKey, 0); err != nil {
			return false, err
		}
	}
	return hraft.HasExistingState(d, d, d.Snapshots)
}

// MarkRecovered begins a term far above any so far. The lost replicas may have held
// elections that this one never heard of, and the next leader must pass theirs.
func (d *Disk) MarkRecovered() error {
	term, err := d.GetUint64(termKey)
	if err != nil {
		return err
	}
	term += lineage.RecoveryGap
	d.History.Recovered, d.Roster.Held = term, nil
	return errors.Join(d.logStore.SetUint64(termKey, term), d.SaveLabel())
}
