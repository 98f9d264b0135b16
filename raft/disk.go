package raft

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	hraft "github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	diskVersion = 1
	labelFile   = "store.json"
	logFile     = "raft.db"
)

type disk struct {
	label     *labelStore
	bolt      *raftboltdb.BoltStore
	cache     *hraft.LogCache
	snapshots *snapshotStore
}

func openDisk(cfg Config, logger hclog.Logger) (_ *disk, err error) {
	if cfg.ID == "" || cfg.Dir == "" {
		return nil, errors.New("a replica needs a name and a data directory")
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("data directory %s: %w", cfg.Dir, err)
		}
	}()
	d := new(disk)
	if d.label, err = claim(cfg.Dir, label{Version: diskVersion, Cluster: cfg.Cluster, ID: cfg.ID}); err != nil {
		return nil, err
	}
	d.bolt, err = raftboltdb.New(raftboltdb.Options{
		Path: filepath.Join(cfg.Dir, logFile), MsgpackUseNewTimeFormat: true,
		// Without a timeout Bolt waits for its lock for ever.
		BoltOptions: &bbolt.Options{Timeout: 500 * time.Millisecond, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, errors.New("in use by a running replica; stop that one first")
	} else if err != nil {
		return nil, err
	}
	defer closeOnError(&err, d)
	if d.cache, err = hraft.NewLogCache(1024, d.bolt); err != nil {
		return nil, err
	}
	d.snapshots, err = openSnapshots(cfg.Dir, logger)
	return d, err
}

func (d *disk) Close() error { return d.bolt.Close() }

func (d *disk) bootstrap(settings *hraft.Config, trans hraft.Transport, members []Member) error {
	used, err := hraft.HasExistingState(d.bolt, d.bolt, d.snapshots)
	if err != nil || used || len(members) == 0 {
		return err
	}
	voters, err := configuration(settings.LocalID, members)
	if err != nil {
		return err
	}
	return hraft.BootstrapCluster(settings, d.bolt, d.bolt, d.snapshots, trans, voters)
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

// Recover rewrites the membership in a stopped replica's directory, after a
// quorum was lost for good or the addresses changed. Run it with the same
// members on each of them, with all stopped. Every entry in the log counts as
// committed. It uses m as scratch space, and neither listens nor dials.
func Recover[R any](cfg Config, m Machine[R], members []Member) (err error) {
	settings := cfg.settings()
	voters, err := configuration(settings.LocalID, members)
	if err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(cfg.Dir, logFile)); err != nil {
		return fmt.Errorf("%w: nothing to recover: %w", ErrRefused, err)
	}
	d, err := openDisk(cfg, settings.Logger)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	_, trans := hraft.NewInmemTransport("")
	scratch := &machine[R]{cluster: cfg.Cluster, user: m}
	if err := hraft.RecoverCluster(settings, scratch, d.bolt, d.bolt, d.snapshots, trans, voters); err != nil {
		return fmt.Errorf("recovering %s: %w", cfg.Dir, errors.Join(err, scratch.restoreError))
	}
	// The lost replicas may have held elections that this one never heard of,
	// and Lead's term must pass theirs.
	termKey := []byte("CurrentTerm")
	term, err := d.bolt.GetUint64(termKey)
	if err != nil {
		return err
	}
	return d.bolt.SetUint64(termKey, term+1000)
}
