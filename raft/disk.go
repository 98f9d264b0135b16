package raft

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/google/renameio/v2"
	hraft "github.com/hashicorp/raft"
)

const (
	diskVersion = 1
	labelFile   = "store.json"
	logFile     = "raft.db"
	snapshotDir = "snapshots"
)

// disk is an open data directory. It is hashicorp/raft's log and stable store,
// and reports what goes wrong with them.
type disk struct {
	logStore
	dir       string
	logInfo   os.FileInfo
	snapshots *snapshotStore
	history   historyKeeper
	roster    rosterKeeper
	health    *health
	// failedMembers is the index of the latest change of members that could not be stored.
	failedMembers atomic.Uint64

	writing      sync.Mutex
	unsavedTerm  uint64
	staleThrough uint64 // entries up to here have yet to be deleted
	voteTerm     uint64 // of the vote whose candidate comes next

	labelling sync.Mutex
	label     label
	labelData []byte // as last written
}

func openDisk(cfg Config, h *health) (_ *disk, err error) {
	if cfg.ID == "" || cfg.Dir == "" {
		return nil, errors.New("a replica needs a name and a data directory")
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("data directory %s: %w", cfg.Dir, err)
		}
	}()
	if err := os.MkdirAll(cfg.Dir, 0o700); err != nil {
		return nil, err
	}
	d := &disk{dir: cfg.Dir, health: h}
	if d.label, err = readLabel(cfg); err != nil {
		return nil, err
	}
	found, err := inspect(d.dir, d.label)
	if err != nil {
		return nil, err
	}
	d.history.history, d.roster.roster = found.history, d.label.Roster
	d.staleThrough = found.staleThrough
	if d.label.Fresh {
		if err := d.saveLabel(); err != nil {
			return nil, err
		}
	}
	path := filepath.Join(d.dir, logFile)
	if d.logStore, err = openLog(path, false); err != nil {
		return nil, err
	}
	defer closeOnError(&err, d)
	if d.logInfo, err = os.Stat(path); err != nil {
		return nil, err
	}
	if d.snapshots, err = openSnapshots(d, found.spoiled); err != nil {
		return nil, err
	}
	if d.label.Log != "" {
		return d, nil
	}
	d.roster.Confirmed = d.roster.Confirmed || !d.label.Fresh && found.history.Lineage != nil // the first release has run here
	d.label.Fresh, d.label.Log = false, rand.Text()
	if err := d.Set(nameKey, []byte(d.label.Log)); err != nil {
		return nil, err
	}
	return d, d.saveLabel()
}

// saveLabel writes the label if it has changed.
func (d *disk) saveLabel() error {
	d.labelling.Lock()
	defer d.labelling.Unlock()
	h := d.history.get()
	h.Lineage = h.Lineage.through(max(h.Committed, h.Assumed)) // the log tells the rest
	d.label.History, d.label.Roster = h, d.roster.get()
	data := d.label.encode()
	if bytes.Equal(data, d.labelData) {
		return nil
	}
	return d.health.write(labelFile, func() error {
		err := renameio.WriteFile(filepath.Join(d.dir, labelFile), data, 0o600, renameio.WithTempDir(d.dir))
		if err == nil {
			d.labelData = data
		}
		return err
	})
}

// probe finds a full, read-only or vanished directory before an entry does.
func (d *disk) probe() error {
	return d.health.write("a test file", func() error {
		info, err := os.Stat(filepath.Join(d.dir, logFile))
		if err != nil || !os.SameFile(info, d.logInfo) || info.Size() < d.logInfo.Size() {
			return fmt.Errorf("%s was removed, replaced or cut short while in use", logFile)
		}
		file, err := os.CreateTemp(d.dir, ".probe")
		if err != nil {
			return err
		}
		removeErr := os.Remove(file.Name())
		_, err = file.Write(make([]byte, 64<<10))
		return errors.Join(removeErr, err, file.Close())
	})
}

// write changes the log file, after what earlier writes have left undone.
func (d *disk) write(change func() error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	return d.failIfDamaged(d.health.write(logFile, func() error {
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

func (d *disk) failIfDamaged(err error) error {
	if errors.Is(err, errDamaged) {
		d.fail(causeStorage, unusable(err))
	}
	return err
}

// fail stops the replica for good, over something in this directory.
func (d *disk) fail(cause string, err error) {
	d.health.fail(cause, fmt.Errorf("data directory %s: %w", d.dir, err))
}

func (d *disk) GetLog(index uint64, entry *hraft.Log) error {
	return d.failIfDamaged(d.logStore.GetLog(index, entry))
}

func (d *disk) StoreLog(entry *hraft.Log) error { return d.StoreLogs([]*hraft.Log{entry}) }

func (d *disk) StoreLogs(entries []*hraft.Log) error {
	err := d.write(func() error { return d.logStore.StoreLogs(entries) })
	if err == nil {
		d.history.stored(entries)
	} else if entries[0].Type == hraft.LogConfiguration {
		d.failedMembers.Store(entries[0].Index)
	}
	return err
}

// IsMonotonic has hashicorp/raft delete the log under a snapshot that it installs.
// It would otherwise keep entries that the snapshot replaced, and send them as leader.
func (*disk) IsMonotonic() bool { return true }

// DeleteRange only compacts. Entries that a leader replaces go in the write
// that stores the new ones: if that alone failed, hashicorp/raft would go on as
// if it had the old ones, and never get past the hole.
func (d *disk) DeleteRange(first, last uint64) error {
	snapshots, err := d.snapshots.List()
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
func (d *disk) Set(key, value []byte) error {
	values := map[string][]byte{string(key): value}
	if bytes.Equal(key, voteKey) {
		values[string(voteTermKey)] = encodeNumber(d.voteTerm)
	}
	return d.write(func() error { return d.set(values) })
}

// SetUint64 hides a failure to store the term, at which hashicorp/raft panics.
// That is safe, since no vote or entry is stored until the term has been.
func (d *disk) SetUint64(key []byte, n uint64) error {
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

func (d *disk) bootstrap(settings *hraft.Config, trans hraft.Transport, members []Member) error {
	// Founding stores term 1 and then the first entry, and may have been cut short.
	if term, _ := d.GetUint64(termKey); term == 1 && d.history.get().Lineage == nil {
		if err := d.logStore.SetUint64(termKey, 0); err != nil {
			return err
		}
	}
	used, err := hraft.HasExistingState(d, d, d.snapshots)
	if err != nil || used || len(members) == 0 {
		return err
	}
	voters, err := configuration(settings.LocalID, members)
	if err != nil {
		return err
	}
	return hraft.BootstrapCluster(settings, d, d, d.snapshots, trans, voters)
}

func configuration(self hraft.ServerID, members []Member) (hraft.Configuration, error) {
	var c hraft.Configuration
	for _, m := range members {
		c.Servers = append(c.Servers, hraft.Server{ID: hraft.ServerID(m.ID), Address: hraft.ServerAddress(m.Address)})
	}
	if !slices.ContainsFunc(c.Servers, func(s hraft.Server) bool { return s.ID == self }) {
		return c, fmt.Errorf("%w: replica %q is not among the members", ErrRefused, self)
	}
	return c, nil
}
