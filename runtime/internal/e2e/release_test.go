//go:build linux

package e2e

import (
	"flag"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

var (
	releaseList = flag.String("releases", "", "released commits, oldest first, as make compat leaves them in bin")
	apidiffTool = flag.String("apidiff", "apidiff", "path of golang.org/x/exp/cmd/apidiff")
)

// A version is a source tree and the binary built from it.
type version struct {
	root, pycro string
	// first is the release without sealed, backups and `federation apply`.
	first bool
}

// versions begins a test that compares this tree with the releases.
func versions(t *testing.T) (released []version, current version) {
	if *releaseList == "" {
		t.Skip("skipped: make compat runs it")
	}
	t.Parallel()
	root := projectRoot(t)
	for i, commit := range strings.Fields(*releaseList) {
		dir := filepath.Join(root, "bin", "release-"+commit)
		released = append(released, version{dir, filepath.Join(dir, "pycro"), i == 0})
	}
	return released, version{root: root, pycro: filepath.Join(root, "bin", "pycro")}
}

func eachRelease(t *testing.T, test func(t *testing.T, released, current version)) {
	releases, current := versions(t)
	for _, released := range releases {
		t.Run(filepath.Base(released.root), func(t *testing.T) {
			t.Parallel()
			test(t, released, current)
		})
	}
}

// protocols begins with the one that differs most from the other releases' runs.
func (v version) protocols() []topo.Protocol {
	if v.first {
		return []topo.Protocol{topo.CR, topo.Strict}
	}
	return []topo.Protocol{topo.Sealed, topo.CR}
}

// output runs a program in a folder, and returns all that it prints.
func output(t *testing.T, dir, program string, args ...string) (string, error) {
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir = dir
	text, err := command.CombinedOutput()
	return string(text), err
}
