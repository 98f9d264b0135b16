package program

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/p4/program/internal/stamp"
)

func TestGeneratedFilesAreAsNewAsTheSource(t *testing.T) {
	changed, err := stamp.Changed(os.DirFS("."))
	if err != nil || len(changed) > 0 {
		t.Errorf("run go generate ./p4/program: %v changed since it last ran; error %v", changed, err)
	}
}

func TestAnEditedOrNewFileMakesThemStale(t *testing.T) {
	for _, name := range []string{"forwarding.p4", "tofino.p4", "new.p4", stamp.TofinoP4Info} {
		folder := t.TempDir()
		if err := os.CopyFS(folder, os.DirFS(".")); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(folder, name), []byte("// edited"), 0o600); err != nil {
			t.Fatal(err)
		}
		if changed, err := stamp.Changed(os.DirFS(folder)); err != nil || !slices.Contains(changed, name) {
			t.Errorf("after an edit of %s the changed files are %v, error %v", name, changed, err)
		}
	}
}

func TestGeneratedFilesHoldNoAbsolutePath(t *testing.T) {
	path := regexp.MustCompile(`"/\w+/[^"]*`)
	for _, data := range [][]byte{BMv2P4Info(), BMv2JSON(), TofinoP4Info()} {
		if found := path.Find(data); found != nil {
			t.Errorf("found %s", found)
		}
	}
}
