package raft

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/health"
)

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
	if _, err := os.Stat(filepath.Join(cfg.Dir, disk.LogFile)); err != nil {
		return fmt.Errorf("%w: nothing to recover: %w", ErrRefused, err)
	}
	d, err := disk.Open(cfg.place(), health.New(settings))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	_, trans := hraft.NewInmemTransport("")
	scratch := &machine[R]{cluster: cfg.Cluster, user: m}
	d.History.Assumed = d.History.Lineage.Last().Last // stored along with the snapshot
	if err := hraft.RecoverCluster(settings, scratch, d, d, d.Snapshots, trans, voters); err != nil {
		return fmt.Errorf("recovering %s: %w", cfg.Dir, errors.Join(err, scratch.restoreError))
	}
	return d.MarkRecovered()
}
