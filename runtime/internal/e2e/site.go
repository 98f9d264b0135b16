//go:build linux

package e2e

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/node"
)

// A Site is a folder in which the guide is followed, and the processes that it
// starts. Replicas are named like "alpha/r1". Only the test's own goroutine may
// call its methods; the clients that it returns are safe for concurrent use.
type Site struct {
	Dir string
	// Rewrite, when set, may change each script of the guide before it runs.
	Rewrite func(script string) string

	tb        testing.TB
	shell     *shell
	unread    []section
	addresses *strings.Replacer
}

var (
	firstPart = rand.Int32N(250)
	sites     atomic.Int32
)

// NewSite builds pycro, and starts a shell in an empty folder.
func NewSite(tb testing.TB) *Site { return newSiteWith(tb, buildPycro(tb)) }

// buildPycro returns the folder that holds the program.
func buildPycro(tb testing.TB) string {
	bin, root := tb.TempDir(), projectRoot(tb)
	// `go test` keeps a result until something changes in a folder that the test itself has read.
	check(tb, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bin", "dist"}, path) {
			return fs.SkipDir
		}
		return err
	}))
	if output, err := exec.Command("go", "build", "-C", root, "-o", bin, "./cmd/pycro").CombinedOutput(); err != nil {
		tb.Fatalf("building pycro: %v\n%s", err, output)
	}
	return bin
}

func projectRoot(tb testing.TB) string {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	check(tb, err)
	return filepath.Dir(strings.TrimSpace(string(goMod)))
}

// newSiteWith takes pycro from a folder, and starts the shell through a wrapper command, if any.
func newSiteWith(tb testing.TB, bin string, wrapper ...string) *Site {
	// Each site has its own part of the loopback network, so that several can run.
	part := 2 + (firstPart+sites.Add(1))%250
	s := &Site{
		Dir: tb.TempDir(), tb: tb, unread: readGuide(tb, deploymentGuide...),
		addresses: strings.NewReplacer("127.1.", fmt.Sprintf("127.%d.", part)),
	}
	s.shell = newShell(tb, s.Dir, []string{"PATH=" + bin + ":" + os.Getenv("PATH"), "HOME=" + s.Dir}, wrapper)
	tb.Cleanup(s.showLogsOnFailure)
	return s
}

// Follow takes the steps of the guide's section with that heading.
func (s *Site) Follow(heading string) string {
	s.tb.Helper()
	i := slices.IndexFunc(s.unread, func(section section) bool { return section.heading == heading })
	if i < 0 {
		s.tb.Fatalf("the guide has no commands left under %q", heading)
	}
	start := time.Now()
	var outputs []string
	for _, step := range s.unread[i].steps {
		switch step.kind {
		case "yaml":
			check(s.tb, os.WriteFile(filepath.Join(s.Dir, step.files[0]), []byte(s.addresses.Replace(step.text)), 0o600))
		case "diff":
			for _, file := range step.files {
				applyDiff(s.tb, filepath.Join(s.Dir, file), s.addresses.Replace(step.text))
			}
		default:
			if s.Rewrite != nil {
				step.text = s.Rewrite(step.text)
			}
			outputs = append(outputs, s.Run(step.text))
		}
	}
	s.unread = slices.Delete(s.unread, i, i+1)
	output := strings.Join(outputs, "\n")
	s.tb.Logf("%s (%.1f s):\n%s", heading, time.Since(start).Seconds(), output)
	return output
}

// Unfollowed returns the headings of the sections whose commands have not run.
func (s *Site) Unfollowed() (headings []string) {
	for _, section := range s.unread {
		headings = append(headings, section.heading)
	}
	return headings
}

// Run runs a script in the guide's shell, with the guide's addresses replaced
// by the site's, and returns its output.
func (s *Site) Run(script string) string {
	s.tb.Helper()
	return s.shell.run(s.addresses.Replace(script))
}

// Start starts a replica, from the data that it has.
func (s *Site) Start(replica string) { s.Run("start " + replica) }

// Kill ends a replica with SIGKILL, and waits until it is gone.
func (s *Site) Kill(replica string) {
	s.Signal(replica, syscall.SIGKILL)
	s.Run(fmt.Sprintf("wait $(cat %s.pid) || true", replica))
}

// Signal sends a running replica a signal, such as SIGSTOP or SIGCONT.
func (s *Site) Signal(replica string, signal syscall.Signal) {
	s.tb.Helper()
	check(s.tb, syscall.Kill(s.pid(replica), signal))
}

func (s *Site) pid(replica string) int {
	s.tb.Helper()
	text, err := os.ReadFile(filepath.Join(s.Dir, replica+".pid"))
	check(s.tb, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	check(s.tb, err)
	if group, err := syscall.Getpgid(pid); err != nil || group != s.shell.group {
		s.tb.Fatalf("%s is not running", replica)
	}
	return pid
}

// Client returns an operator's client that calls the given replicas of one domain.
func (s *Site) Client(replicas ...string) *api.Client {
	var settings api.ClientConfig
	for _, replica := range replicas {
		config, err := node.LoadConfig(filepath.Join(s.Dir, replica+".yaml"))
		check(s.tb, err)
		own, err := config.ClientConfig("")
		check(s.tb, err)
		settings.TLS, settings.Addresses = own.TLS, append(settings.Addresses, own.Addresses[0])
	}
	client, err := api.NewClient(settings)
	check(s.tb, err)
	s.tb.Cleanup(client.Close)
	return client
}

// Send sends one packet between two hosts. It returns the switches that the
// packet passed, and an error unless it arrived.
func (s *Site) Send(src, dst string) (string, error) {
	journey := s.Run(fmt.Sprintf("pycro switch send %s %s || true", src, dst))
	path, arrived := strings.CutSuffix(journey, ": arrived")
	if !arrived {
		return "", fmt.Errorf("the packet from %s to %s: %s", src, dst, journey)
	}
	return path, nil
}

func (s *Site) showLogsOnFailure() {
	if !s.tb.Failed() {
		return
	}
	logs, _ := filepath.Glob(filepath.Join(s.Dir, "*", "*.log"))
	for _, path := range append(logs, filepath.Join(s.Dir, "switch.log")) {
		text, _ := os.ReadFile(path)
		lines := strings.Split(string(text), "\n")
		s.tb.Logf("the end of %s:\n%s", path, strings.Join(lines[max(0, len(lines)-12):], "\n"))
	}
}
