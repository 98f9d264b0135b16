//go:build linux

package e2e

import (
	"flag"
	"os/exec"
	"path/filepath"
	"testing"
)

var (
	releaseDir  = flag.String("release", "", "folder with the released source and its pycro, as make compat leaves it")
	apidiffTool = flag.String("apidiff", "apidiff", "path of golang.org/x/exp/cmd/apidiff")
)

// A version is a source tree and the binary built from it.
type version struct{ root, pycro string }

// versions begins a test that compares this tree with the release.
func versions(t *testing.T) (released, current version) {
	if *releaseDir == "" {
		t.Skip("skipped: make compat runs it")
	}
	t.Parallel()
	root := projectRoot(t)
	return version{*releaseDir, filepath.Join(*releaseDir, "pycro")}, version{root, filepath.Join(root, "bin", "pycro")}
}

// output runs a program in a folder, and returns all that it prints.
func output(t *testing.T, dir, program string, args ...string) (string, error) {
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir = dir
	text, err := command.CombinedOutput()
	return string(text), err
}
