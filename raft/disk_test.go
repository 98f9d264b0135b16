package raft

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
)

// terms follows the term that a cluster serves in.
func terms(c *cluster) *atomic.Uint64 {
	var latest atomic.Uint64
	for _, r := range c.replicas {
		c.lead(r, func(ctx context.Context, term uint64) {
			latest.Store(term)
			<-ctx.Done()
		})
	}
	waitFor(c.tb, "service", func() bool { return latest.Load() > 0 })
	return &latest
}

func save(c *cluster) []byte {
	var saved bytes.Buffer
	check(c.tb, c.onLeader(func(r *replica) error { return r.Save(c.tb.Context(), &saved) }))
	return saved.Bytes()
}

func restore(c *cluster, saved []byte) error {
	return c.onLeader(func(r *replica) error { return r.Restore(c.tb.Context(), bytes.NewReader(saved)) })
}

// An rqlite cluster was lost after all its addresses changed.
func TestRecoveryAfterEveryAddressChanged(t *testing.T) {
	c := newCluster(t, testTimeout, "a", "b", "c")
	c.apply("1", "2")
	var configs []Config
	var members []Member
	for _, r := range c.replicas {
		c.kill(r)
		r.config.Advertise = "new-" + r.config.Advertise
		configs, members = append(configs, r.config), append(members, r.member())
	}
	for _, cfg := range configs {
		check(t, Recover(cfg, new(journal), members))
	}
	for _, cfg := range configs {
		c.start(cfg)
	}
	c.apply("3")
	c.waitForState("1", "2", "3")
}

func TestReplicaThatRecoversAheadOfTheOthersFallsInLine(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	c.apply("1")
	c.waitForState("1")
	ahead, others := c.leader(), c.followers()
	for _, r := range others {
		c.kill(r)
	}
	_, _ = ahead.Apply(t.Context(), []byte("in one log alone"))
	c.kill(ahead)
	for _, r := range append(others, ahead) {
		check(t, Recover(r.config, new(journal), r.config.Bootstrap))
	}
	for _, r := range others {
		c.start(r.config)
	}
	c.apply("2")
	for range 2 {
		again := c.start(ahead.config)
		c.waitForState("1", "2")
		c.kill(again)
	}
}

func TestSurvivorRecoversAloneInATermAboveTheLostOnes(t *testing.T) {
	c := newCluster(t, testTimeout, "a", "b", "c")
	c.apply("1")
	c.waitForState("1")
	survivor := c.followers()[0]
	c.kill(survivor)
	for range 3 {
		check(t, c.onLeader(func(r *replica) error { return r.StepDown(t.Context()) }))
	}
	lostTerm := c.leader().Status().Term
	for _, r := range c.replicas {
		c.kill(r)
	}
	check(t, Recover(survivor.config, new(journal), []Member{survivor.member()}))
	c.start(survivor.config)
	if term := terms(c).Load(); term <= lostTerm {
		t.Errorf("serves in term %d after %d", term, lostTerm)
	}
	c.apply("2")
	c.waitForState("1", "2")
}

func TestRestoreReachesEveryReplicaAndStartsServiceAnew(t *testing.T) {
	c := newCluster(t, testTimeout, "a", "b", "c")
	term := terms(c)
	c.apply("saved")
	saved := save(c)
	c.apply("undone")
	before := term.Load()
	check(t, restore(c, saved))
	c.apply("later")
	c.waitForState("saved", "later")
	waitFor(t, "a new generation", func() bool { return term.Load()>>32 > before>>32 })
}

func TestTermGrowsAcrossARestoreIntoANewClusterAndItsRestart(t *testing.T) {
	old := newCluster(t, testTimeout, "a")
	old.apply("saved")
	check(t, restore(old, save(old)))
	oldTerm := terms(old).Load()

	c := newCluster(t, testTimeout, "z")
	check(t, restore(c, save(old)))
	r := c.leader()
	check(t, r.raft.Snapshot().Error())
	c.kill(r)
	c.start(r.config)
	c.waitForState("saved")
	if term := terms(c).Load(); term>>32 <= oldTerm>>32 {
		t.Errorf("term %#x after %#x", term, oldTerm)
	}
}

func TestBadSnapshotChangesNothing(t *testing.T) {
	c := newCluster(t, testTimeout, "a")
	saved := save(c)
	c.apply("kept")
	flipped := bytes.Clone(saved)
	flipped[len(flipped)-6] ^= 1
	other := newCluster(t, testTimeout)
	other.start(Config{Cluster: "other", ID: "a", Advertise: "a:1", Dir: t.TempDir(), Bootstrap: []Member{{"a", "a:1"}}})

	wantError(t, restore(c, []byte("domain: a")), "not a saved snapshot")
	wantError(t, restore(c, saved[:len(saved)-4]), "damaged")
	wantError(t, restore(c, flipped), "damaged")
	wantError(t, restore(c, make([]byte, MaxBackupSize+1)), "larger than")
	var farFuture bytes.Buffer
	packer := gzip.NewWriter(&farFuture)
	check(t, errors.Join(json.NewEncoder(packer).Encode(backupHeader{backupFormat, backupVersion, "", 1<<32 - 1}), packer.Close()))
	wantError(t, restore(c, farFuture.Bytes()), "its generation is")
	wantError(t, restore(c, save(other)), `is of "other"`)
	c.leader().journal.set(func(j *journal) { j.refuse = errors.New("state of a later release") })
	wantError(t, restore(c, saved), "state of a later release")
	c.apply("after")
	c.waitForState("kept", "after")
}

func TestUnusableDirectoryIsRefusedWithTheCause(t *testing.T) {
	c := newCluster(t, testTimeout, "a")
	r := c.leader()
	reopen := func(change func(*Config)) error {
		cfg := c.listen(r.config)
		change(&cfg)
		_, err := Open(cfg, new(journal))
		return err
	}
	wantError(t, reopen(func(*Config) {}), "in use by a running replica")
	wantError(t, Recover(r.config, new(journal), r.config.Bootstrap), "in use by a running replica")
	c.kill(r)
	wantError(t, reopen(func(cfg *Config) { cfg.ID = "b" }), `belongs to replica "a"`)
	wantError(t, Recover(Config{ID: "a", Dir: t.TempDir()}, new(journal), r.config.Bootstrap), "nothing to recover")
	wantError(t, Recover(r.config, new(journal), []Member{{"b", "b:1"}}), "not among the members")
	check(t, os.WriteFile(filepath.Join(r.config.Dir, disk.LabelFile), []byte(`{"version":99}`), 0o600))
	wantError(t, reopen(func(*Config) {}), "format version 99")
}

// Each folder of testdata holds a data directory and a saved snapshot written
// in that format version. They are never regenerated.
func TestStoreAndSnapshotOfEveryVersionOpen(t *testing.T) {
	versions, err := filepath.Glob("testdata/v*")
	if err != nil || len(versions) != disk.Version {
		t.Fatalf("found %q, %v", versions, err)
	}
	for _, version := range versions {
		t.Run(strings.TrimPrefix(version, "testdata/"), func(t *testing.T) {
			dir := t.TempDir()
			check(t, os.CopyFS(dir, os.DirFS(filepath.Join(version, "data"))))
			c := newCluster(t, testTimeout)
			if !c.start(Config{ID: "a", Advertise: "a:1", Dir: dir}).Confirmed() {
				t.Error("a cluster with a past is not confirmed")
			}
			c.waitForState("in the snapshot", "in the log")
			saved, err := os.ReadFile(filepath.Join(version, "saved.snap"))
			check(t, err)
			check(t, restore(c, saved))
			c.waitForState("in the snapshot")
		})
	}
}
