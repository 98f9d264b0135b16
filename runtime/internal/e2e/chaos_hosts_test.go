//go:build linux

package e2e

// Faults of a replica's host: its disk, its data directory and its callers.

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func (s *Site) dataOf(replica string) string {
	return filepath.Join(s.Dir, filepath.Dir(replica), "data", filepath.Base(replica))
}

// limitFiles makes a replica's writes fail beyond a size, as a full disk would, without needing root.
func (s *Site) limitFiles(replica string, size uint64) {
	check(s.tb, unix.Prlimit(s.pid(replica), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
}

// drawHostFault falls back on a full disk while a domain could not afford to lose a replica's data.
func (c *chaos) drawHostFault(domain int, replica string, random *rand.Rand) fault {
	kind, damage := random.IntN(4), random.IntN(4)
	switch {
	case kind == 0:
		return c.flood(replica)
	case kind == 1 && !c.broken[replica] && c.isWhole(domain):
		return fault{"damaged data", replica, func() { c.damage(replica, damage) }, func() { c.replaceData(replica) }}
	case kind == 2 && !c.broken[replica] && c.isWhole(domain):
		return fault{"rolled-back data", replica, func() { c.rollBack(replica) }, func() { c.Start(replica) }}
	}
	return fault{"full disk", replica, func() { c.fillDisk(replica) }, func() { c.limitFiles(replica, unix.RLIM_INFINITY) }}
}

// fillDisk waits for a replica that is just starting, since it would refuse a full disk and exit.
func (c *chaos) fillDisk(replica string) {
	c.awaitStart(replica)
	c.limitFiles(replica, 0)
}

func (c *chaos) awaitStart(replica string) {
	client := c.Client(replica)
	defer client.Close()
	WaitFor(c.t, replica+" to have started", func() error {
		_, err := client.LocalStatus(c.t.Context())
		return err
	})
}

// isWhole reports whether every replica of a domain is healthy, and keeps up.
func (c *chaos) isWhole(domain int) bool {
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
	defer cancel()
	first, err := c.clients[domain].Cluster(ctx)
	for err == nil && first.State == "leader" {
		time.Sleep(200 * time.Millisecond) // for the replicas to hear of each other's logs
		var now api.Cluster
		if now, err = c.clients[domain].Cluster(ctx); err == nil && now.Term == first.Term && !slices.ContainsFunc(now.Members, func(m api.ReplicaStatus) bool {
			return m.Reachable == nil || !*m.Reachable || m.Problem != "" || m.Index < first.CommitIndex || c.broken[ringDomains[domain]+"/"+m.Name]
		}) {
			return true
		}
	}
	return false
}

func (c *chaos) damage(replica string, how int) {
	c.Kill(replica)
	path := filepath.Join(c.dataOf(replica), "raft.db")
	log, err := os.ReadFile(path)
	check(c.t, err)
	switch how {
	case 0:
		log = nil
	case 1:
		log = log[:12288]
	case 2:
		clear(log[8192:])
	default:
		for i := range log {
			log[i] ^= byte(i)
		}
	}
	check(c.t, os.WriteFile(path, log, 0o600))
}

// replaceData does as the refusal says.
func (c *chaos) replaceData(replica string) {
	said := c.Run(fmt.Sprintf(`timeout 60 pycro serve -c %s.yaml 2>&1 || echo "status $?"`, replica))
	if !strings.Contains(said, "raft.db") || !strings.Contains(said, "Move the directory away") || !strings.HasSuffix(said, "status 1") {
		c.t.Errorf("%s, with a damaged log, says: %s", replica, said)
	}
	check(c.t, os.RemoveAll(c.dataOf(replica)))
	c.Start(replica)
}

// rollBack swaps a replica's directory for the one that it had at the last such
// fault, or for the copy made at the start.
func (c *chaos) rollBack(replica string) {
	c.Kill(replica)
	c.Run(fmt.Sprintf("mv %[1]q %[1]q.next; mv %[1]q.old %[1]q; mv %[1]q.next %[1]q.old", c.dataOf(replica)))
}

// copyData keeps each replica's directory for rollBack.
func (c *chaos) copyData() {
	for _, replica := range chaosReplicas() {
		c.awaitStart(replica) // a domain settles without its third replica
		c.freeze(replica)
		c.Run(fmt.Sprintf("cp -a %[1]q %[1]q.old", c.dataOf(replica)))
		c.Signal(replica, syscall.SIGCONT)
	}
}

// freeze returns when every thread has stopped. The others run on until one has
// taken the signal, and that one may be waiting for the disk.
func (c *chaos) freeze(replica string) {
	c.Signal(replica, syscall.SIGSTOP)
	WaitFor(c.t, replica+" to stop", func() error {
		threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", c.pid(replica)))
		for _, thread := range threads {
			if stat, err := os.ReadFile(thread); err != nil || !strings.Contains(string(stat), ") T ") {
				return fmt.Errorf("%s is %q (%w)", thread, stat, err)
			}
		}
		return err
	})
}

// flood has 200 callers ask one replica for lists, as fast as it answers.
func (c *chaos) flood(replica string) fault {
	ctx, stop := context.WithCancel(c.t.Context())
	var callers sync.WaitGroup
	return fault{"API flood", "callers of " + filepath.Dir(replica), func() {
		client := c.Client(replica)
		for i := range 200 {
			callers.Go(func() {
				for ctx.Err() == nil {
					var err error
					switch i % 3 {
					case 0:
						_, err = client.Flows(ctx)
					case 1:
						_, err = client.Status(ctx)
					default:
						_, err = client.Overview(ctx)
					}
					if code := api.CodeOf(err); !slices.Contains([]api.Code{"", api.CodeLimit, api.CodeNotLeader, api.CodeUnavailable}, code) {
						c.t.Errorf("in a flood, %s answers %s: %v", replica, code, err)
						return
					}
					time.Sleep(50 * time.Millisecond) // the callers share the replicas' processors
				}
			})
		}
	}, func() {
		stop()
		callers.Wait()
	}}
}

// verifyReplicas waits until all are healthy, and checks that no checksum ever differed.
func (c *chaos) verifyReplicas() {
	for _, replica := range chaosReplicas() {
		client := c.Client(replica)
		WaitFor(c.t, replica+" to be healthy", func() error {
			status, err := client.LocalStatus(c.t.Context())
			if err == nil && (len(status.Problems) > 0 || status.Leader == "") {
				return fmt.Errorf("leader %q, %+v", status.Leader, status.Problems)
			}
			return err
		})
		log, err := os.ReadFile(filepath.Join(c.Dir, replica+".log"))
		check(c.t, err)
		for line := range strings.Lines(string(log)) {
			if strings.Contains(line, "differs from that of") || strings.Contains(line, "another history") {
				c.t.Errorf("%s: %s", replica, line)
			}
		}
	}
}
