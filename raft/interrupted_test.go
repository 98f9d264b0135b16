package raft

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/health"
)

// These are the changes that take two writes, and get only the first.

// limitLog keeps a replica's log from growing beyond a size. Zero lifts that.
func limitLog(r *replica, size int) {
	defer holdDisk(r)()
	r.disk.DB.MaxSize = size
}

// strand leaves the leader cut off, with an entry that no other replica has.
func strand(c *cluster) *replica {
	leader := c.leader()
	last := leader.raft.LastIndex()
	c.isolate(leader)
	ctx, cancel := context.WithTimeout(c.tb.Context(), c.timeout)
	defer cancel()
	_, _ = leader.Apply(ctx, []byte("in one log alone"))
	waitFor(c.tb, "the entry", func() bool { return leader.raft.LastIndex() > last })
	return leader
}

func TestFounderThatStoredOnlyItsTermStartsAgain(t *testing.T) {
	t.Parallel()
	cfg := Config{ID: "a", Advertise: "a:1", Dir: t.TempDir(), Bootstrap: []Member{{"a", "a:1"}}}
	d := openStopped(t, cfg)
	check(t, errors.Join(d.SetUint64([]byte("CurrentTerm"), 1), d.Close()))
	c := newCluster(t, testTimeout)
	c.start(cfg)
	c.apply("1")
}

func TestReplacedEntriesGoWithAllAfterThem(t *testing.T) {
	t.Parallel()
	cfg := Config{ID: "a", Dir: t.TempDir()}
	d := openStopped(t, cfg)
	defer d.Close()
	var old []*hraft.Log
	for i := range uint64(500) { // several pages of them
		old = append(old, &hraft.Log{Index: i + 1, Term: 2})
	}
	check(t, errors.Join(d.StoreLogs(old), d.DeleteRange(2, 500), d.StoreLog(&hraft.Log{Index: 2, Term: 3})))
	if last, err := d.LastIndex(); last != 2 {
		t.Errorf("the log ends at %d: %v", last, err)
	}
}

func TestFullDiskWhileEntriesAreReplacedLeavesNoHole(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3*testTimeout, "a", "b", "c")
	c.apply("1")
	full, large := strand(c), strings.Repeat(".", 1<<20)
	delete(c.replicas, full.id)
	c.apply(large)
	// The next leader sends the large entry in one call with those before it.
	check(t, c.onLeader(func(r *replica) error { return r.StepDown(t.Context()) }))
	c.leader()
	limitLog(full, 1)
	c.heal()
	wantProblem(c, full, health.CauseStorage)
	limitLog(full, 0)
	c.replicas[full.id] = full
	c.waitForState("1", large)
}

// unwritable fails where a full disk would, once a snapshot has been begun.
type unwritable struct{ journal }

func (u *unwritable) Snapshot() (io.WriterTo, error) { return u, nil }

func (*unwritable) WriteTo(io.Writer) (int64, error) { return 0, errors.New("no space left") }

func TestReplicaWhoseRecoveryFailedStillFollowsItsCluster(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3*testTimeout, "a", "b", "c")
	c.apply("1")
	survivor := strand(c)
	c.kill(survivor)
	wantError(t, Recover(survivor.config, new(unwritable), []Member{survivor.member()}), "no space left")
	c.heal()
	c.apply("2")
	c.start(survivor.config)
	c.waitForState("1", "2")
}

// holdDisk keeps every write to a replica's log waiting.
func holdDisk(r *replica) (release func()) {
	tx, _ := r.disk.DB.Begin(true) // it is open
	return func() { _ = tx.Rollback() }
}

func openStopped(t *testing.T, cfg Config) *disk.Disk {
	d, err := disk.Open(cfg.place(), health.New(cfg.settings()))
	check(t, err)
	return d
}
