package state

import (
	"bytes"
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/pycro-sdn/pycro/raft"
)

func storeConfig(t *testing.T, dir string) raft.Config {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return raft.Config{
		Cluster: "x", ID: "r1", Dir: dir, Listener: listener, Advertise: "127.0.0.1:1",
		Bootstrap: []raft.Member{{ID: "r1", Address: "127.0.0.1:1"}},
		Dial:      func(context.Context, string) (net.Conn, error) { return nil, errors.New("there is no other replica") },
	}
}

// whileLeading opens a one-replica store, and calls do once it has caught up.
func whileLeading(t *testing.T, dir string, do func(*raft.Store[error], *Machine)) {
	m := NewMachine()
	store, err := raft.Open(storeConfig(t, dir), m)
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	ctx, done := context.WithCancel(t.Context())
	defer done()
	store.Lead(ctx, func(context.Context, uint64) { do(store, m); done() })
}

// Each folder of testdata is a replica's data as a release wrote it, with every
// kind of command that is new in it, and a snapshot of the outcome. They must open for ever, so never
// regenerate one; add a folder when a format is released.
func TestStoreOfEveryVersionOpensWhole(t *testing.T) {
	versions, _ := filepath.Glob("testdata/v*")
	if len(versions) < NewestFormat-1 {
		t.Fatalf("there are stores for %v, and the format is version %d", versions, NewestFormat)
	}
	for _, version := range versions {
		dir := filepath.Join(t.TempDir(), "data")
		want, err := os.ReadFile(filepath.Join(version, "state.json"))
		if err = errors.Join(err, os.CopyFS(dir, os.DirFS(filepath.Join(version, "data")))); err != nil {
			t.Fatal(err)
		}
		if m := NewMachine(); m.Restore(bytes.NewReader(want)) != nil || !bytes.Equal(snapshotOf(t, m), want) {
			t.Errorf("the snapshot of %s does not restore whole", version)
		}
		whileLeading(t, dir, func(_ *raft.Store[error], m *Machine) {
			if got := snapshotOf(t, m); !bytes.Equal(got, want) || m.Reserved()[inner] != 5 {
				t.Errorf("%s opens with %v reserved, as\n%s\nwant\n%s", version, m.Reserved(), got, want)
			}
		})
	}
}
