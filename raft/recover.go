package raft

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	hraft "github.com/hashicorp/raft"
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
	if _, err := os.Stat(filepath.Join(cfg.Dir, logFile)); err != nil {
		return fmt.Errorf("%w: nothing to recover: %w", ErrRefused, err)
	}
	d, err := openDisk(cfg, newHealth(settings))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	_, trans := hraft.NewInmemTransport("")
	scratch := &machine[R]{cluster: cfg.Cluster, user: m}
	d.history.Assumed = d.history.Lineage.last().Last // stored along with the snapshot
	if err := hraft.RecoverCluster(settings, scratch, d, d, d.snapshots, trans, voters); err != nil {
		return fmt.Errorf("recovering %s: %w", cfg.Dir, errors.Join(err, scratch.restoreError))
	}
	// The lost replicas may have held elections that this one never heard of,
	// and Lead's term must pass theirs.
	term, err := d.GetUint64(termKey)
	if err != nil {
		return err
	}
	term += recoveryGap
	d.history.Recovered, d.roster.Held = term, nil
	return errors.Join(d.logStore.SetUint64(termKey, term), d.saveLabel())
}
