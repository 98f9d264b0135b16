//go:build linux

// Package e2e runs real pycro processes for tests, by the commands of the
// deployment guide.
package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	scriptTimeout = 10 * time.Minute
	endMarker     = "--- end of script ---"
)

// A shell is one Bash process that keeps its variables and jobs between
// scripts. All that it starts is killed when the test ends.
type shell struct {
	tb     testing.TB
	group  int
	input  io.Writer
	pipe   *os.File
	output *bufio.Reader
}

// newShell starts Bash, through a wrapper command if one is given.
func newShell(tb testing.TB, dir string, env, wrapper []string) *shell {
	output, writer, err := os.Pipe()
	check(tb, err)
	words := slices.Concat(wrapper, []string{"bash", "--noprofile", "--norc", "-eu", "-o", "pipefail"})
	bash := exec.Command(words[0], words[1:]...)
	bash.Dir, bash.Env, bash.Stdout, bash.Stderr = dir, env, writer, writer
	bash.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	input, err := bash.StdinPipe()
	check(tb, err)
	check(tb, bash.Start())
	check(tb, writer.Close())
	tb.Cleanup(func() {
		_ = syscall.Kill(-bash.Process.Pid, syscall.SIGKILL)
		_ = bash.Wait()
		// The pipe ends when the last process that holds it has gone.
		_ = output.SetReadDeadline(time.Now().Add(10 * time.Second))
		_, _ = io.Copy(io.Discard, output)
		_ = output.Close()
	})
	s := &shell{tb, bash.Process.Pid, input, output, bufio.NewReader(output)}
	// A failed command ends the shell, as does the death of the test. Either way
	// its own process group goes with it.
	s.run(`trap 'trap "" PIPE; echo "failed: $BASH_COMMAND" || true; kill -KILL -- -$$' EXIT`)
	return s
}

// run returns a script's output, and fails the test if any command fails.
func (s *shell) run(script string) string {
	s.tb.Helper()
	_, err := fmt.Fprintf(s.input, "{\n%s\n} < /dev/null\necho; echo %q\n", script, endMarker)
	check(s.tb, err)
	check(s.tb, s.pipe.SetReadDeadline(time.Now().Add(scriptTimeout)))
	var output strings.Builder
	for {
		line, err := s.output.ReadString('\n')
		if line == endMarker+"\n" {
			return strings.TrimSpace(output.String())
		}
		output.WriteString(line)
		if err != nil {
			s.tb.Fatalf("the script\n%s\nstopped (%v) after printing\n%s", script, err, &output)
		}
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// WaitFor fails the test unless a condition comes to return nil.
func WaitFor(tb testing.TB, what string, condition func() error) {
	tb.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	for err := condition(); err != nil; err = condition() {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting for %s: %v", what, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
