package program

import (
	"os"
	"os/exec"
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

func TestAnEditedSourceMakesThemStale(t *testing.T) {
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS(".")); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, "forwarding.p4"), []byte("// edited"), 0o600); err != nil {
		t.Fatal(err)
	}
	if changed, err := stamp.Changed(os.DirFS(folder)); err != nil || !slices.Contains(changed, "forwarding.p4") {
		t.Errorf("changed files are %v, error %v", changed, err)
	}
}

func TestTheTofinoProgramTypeChecks(t *testing.T) {
	include := os.Getenv("PYCRO_TNA_INCLUDE")
	if _, err := exec.LookPath("p4test"); err != nil || include == "" {
		t.Skip("skipped: needs p4test on PATH, and PYCRO_TNA_INCLUDE set to the folder of tna.p4")
	}
	if output, err := exec.Command("p4test", "--validate", "-D__TARGET_TOFINO__=1", "-I", include, "tofino.p4").CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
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
