package raft

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	hraft "github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
)

// usedDirectory returns a stopped replica whose state is in a snapshot and the log after it.
func usedDirectory(t *testing.T, compacted bool) (c *cluster, r *replica, state []string) {
	c = newCluster(t, testTimeout, "a")
	r = c.leader()
	for i := range 40 {
		state = append(state, fmt.Sprintf("entry %d %s", i, strings.Repeat(".", 200)))
	}
	c.apply(state[:5]...)
	if compacted {
		compact(t, r)
	} else {
		check(t, r.raft.Snapshot().Error())
	}
	c.apply(state[5:]...)
	c.kill(r)
	return c, r, state
}

func edit(t *testing.T, dir, pattern string, change func([]byte) []byte) {
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(paths) != 1 {
		t.Fatalf("%s matches %q, %v", pattern, paths, err)
	}
	data, err := os.ReadFile(paths[0])
	check(t, err)
	check(t, os.WriteFile(paths[0], change(data), 0o600))
}

func replacing(old, by string) func([]byte) []byte {
	return func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(old), []byte(by)) }
}

func TestDamagedDirectoryIsRefusedWithTheFileAndTheWayBack(t *testing.T) {
	t.Parallel()
	c, r, _ := usedDirectory(t, true)
	_, foreign, _ := usedDirectory(t, true)
	earlier := copyOf(t, r.config.Dir)
	r = c.start(r.config)
	c.apply("later")
	c.kill(r)
	logOf := func(dir string) func([]byte) []byte {
		data, err := os.ReadFile(filepath.Join(dir, disk.LogFile))
		check(t, err)
		return func([]byte) []byte { return data }
	}
	for _, test := range []struct {
		file   string
		change func([]byte) []byte // nil removes the file
		want   string
	}{
		{file: disk.LogFile, want: "raft.db is missing or empty"},
		{file: disk.LogFile, change: func([]byte) []byte { return nil }, want: "raft.db is missing or empty"},
		{file: disk.LogFile, change: func(b []byte) []byte { return b[:100] }, want: "raft.db is damaged"},
		{file: disk.LogFile, change: func(b []byte) []byte { return b[:12288] }, want: "raft.db is damaged: it is cut short"},
		{file: disk.LogFile, change: func(b []byte) []byte { clear(b[8192:]); return b }, want: "raft.db is damaged"},
		{file: disk.LogFile, change: replacing("entry 20", "entry 21"), want: "fails its check"},
		{file: disk.LogFile, change: logOf(earlier), want: "rolled back"},
		{file: disk.LogFile, change: logOf(foreign.config.Dir), want: "copied from elsewhere"},
		{file: disk.LabelFile, want: "store.json is missing"},
		{file: disk.LabelFile, change: replacing(`"term":2`, `"term":3`), want: "store.json is damaged"},
		{file: disk.SnapshotDir, want: "in neither raft.db nor snapshots"},
		{file: "snapshots/*/state.bin", change: replacing("entry 2", "entry 3"), want: "CRC mismatch"},
		{file: "snapshots/*/meta.json", change: replacing("a:1", "a:2"), want: "meta.json fails its check"},
	} {
		cfg := r.config
		cfg.Dir = copyOf(t, cfg.Dir)
		check(t, Check(cfg))
		if test.change == nil {
			check(t, os.RemoveAll(filepath.Join(cfg.Dir, test.file)))
		} else {
			edit(t, cfg.Dir, test.file, test.change)
		}
		_, openErr := Open(c.listen(cfg), new(journal))
		for _, err := range []error{Check(cfg), openErr} {
			wantError(t, err, test.want)
			wantError(t, err, "Move the directory away")
		}
	}
}

func TestLogMakesUpForADamagedSnapshot(t *testing.T) {
	t.Parallel()
	c, r, state := usedDirectory(t, false)
	edit(t, r.config.Dir, "snapshots/*/state.bin", replacing("entry 2", "entry 3"))
	c.start(r.config)
	c.waitForState(state...)
}

func TestAnyFlippedBitInTheLogIsFoundOrHarmless(t *testing.T) {
	t.Parallel()
	_, r, _ := usedDirectory(t, false)
	path := filepath.Join(r.config.Dir, disk.LogFile)
	snapshot, err := strconv.ParseUint(r.raft.Stats()["last_snapshot_index"], 10, 64)
	check(t, err)
	entries := func() (all []string) {
		// Opened for writing, Bolt walks the file in its own way.
		store, err := raftboltdb.New(raftboltdb.Options{Path: path, NoSync: true, BoltOptions: &bbolt.Options{NoFreelistSync: true}})
		check(t, err)
		defer store.Close()
		for entry := (&hraft.Log{Index: snapshot}); store.GetLog(entry.Index+1, entry) == nil; {
			all = append(all, fmt.Sprint(*entry))
		}
		return all
	}
	whole, want := []byte(nil), entries()
	edit(t, r.config.Dir, disk.LogFile, func(data []byte) []byte { whole = data; return data })
	random, found := rand.New(rand.NewPCG(1, 2)), 0
	for i := range 600 {
		damaged, at := slices.Clone(whole), random.IntN(len(whole))
		if i%2 == 0 {
			at = at/4096*4096 + random.IntN(96) // where a page describes itself
		}
		damaged[at] ^= 1 << random.IntN(8)
		check(t, os.WriteFile(path, damaged, 0o600))
		if err := Check(r.config); err != nil {
			wantError(t, err, disk.LogFile)
			found++
		} else if !slices.Equal(entries(), want) {
			t.Fatalf("a flip at byte %d changed the log unnoticed", at)
		}
	}
	if found == 0 {
		t.Error("no flip hit anything")
	}
}

func TestFirstReleaseReadsTheLog(t *testing.T) {
	t.Parallel()
	_, r, state := usedDirectory(t, false)
	old, err := raftboltdb.NewBoltStore(filepath.Join(r.config.Dir, disk.LogFile))
	check(t, err)
	defer old.Close()
	last, err := old.LastIndex()
	check(t, err)
	var entry hraft.Log
	check(t, old.GetLog(last, &entry))
	term, err := old.GetUint64([]byte("CurrentTerm"))
	check(t, err)
	if string(entry.Data) != state[len(state)-1] || entry.AppendedAt.IsZero() || term != entry.Term {
		t.Errorf("it reads term %d and %+v", term, entry)
	}
}
