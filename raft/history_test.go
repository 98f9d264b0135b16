package raft

import (
	"os"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/health"
)

// stopAll returns the replicas in the order of their names.
func stopAll(c *cluster) (stopped []*replica) {
	for _, id := range []string{"a", "b", "c"} {
		if r := c.replicas[id]; r != nil {
			c.kill(r)
			stopped = append(stopped, r)
		}
	}
	return stopped
}

func copyOf(t *testing.T, dir string) string {
	to := t.TempDir()
	check(t, os.CopyFS(to, os.DirFS(dir)))
	return to
}

func (c *cluster) startIn(r *replica, dir string) *replica {
	cfg := r.config
	cfg.Dir = dir
	return c.start(cfg)
}

// settle waits until every replica knows that the others hold its entries.
func settle(c *cluster, want ...string) {
	c.waitForState(want...)
	index := c.leader().Status().CommitIndex
	for _, r := range c.replicas {
		for id := range c.replicas {
			waitFor(c.tb, "the roster", func() bool { return id == r.id || r.disk.Roster.Get().Held[id] >= index })
		}
	}
}

func wantFailure(c *cluster, r *replica, texts ...string) {
	c.tb.Helper()
	waitFor(c.tb, r.id+" to refuse to run", func() bool { return len(r.Failure()) > 0 })
	err := <-r.Failure()
	for _, text := range append(texts, r.config.Dir) {
		wantError(c.tb, err, text)
	}
	delete(c.replicas, r.id)
}

func wantProblem(c *cluster, r *replica, cause string) {
	c.tb.Helper()
	waitFor(c.tb, "the problem "+cause, func() bool {
		return slices.ContainsFunc(r.Status().Problems, func(p Problem) bool { return p.Cause == cause })
	})
}

func wantMemberProblem(c *cluster, id, cause string) {
	c.tb.Helper()
	waitFor(c.tb, "the leader to see the problem "+cause, func() bool {
		return slices.ContainsFunc(c.leader().Status().Members, func(m MemberStatus) bool { return m.ID == id && m.Problem.Cause == cause })
	})
}

func TestReplicaThatWasAwayNeverMixesWithAnotherHistory(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name             string
		emptied, compact bool
		theirs           []string
	}{
		{name: "emptied, and fewer entries since", emptied: true, theirs: []string{"x"}},
		{name: "emptied, and more entries since", emptied: true, compact: true, theirs: []string{"t", "u", "v", "w", "x", "y", "z"}},
		{name: "rolled back, and fewer entries since", compact: true},
		{name: "rolled back, and more entries since", theirs: []string{"v", "w", "x", "y", "z"}},
	} {
		t.Run(test.name, func(t *testing.T) {
			c := newCluster(t, testTimeout, "a", "b", "c")
			c.apply("1")
			settle(c, "1")
			all := stopAll(c)
			dirs, want := []string{copyOf(t, all[0].config.Dir), copyOf(t, all[1].config.Dir)}, []string{"1"}
			if test.emptied {
				dirs, want = []string{t.TempDir(), t.TempDir()}, nil
			}
			for _, r := range all {
				c.start(r.config)
			}
			c.apply("2", "3")
			settle(c, "1", "2", "3")
			if test.compact {
				compact(t, c.replicas["c"])
			}
			stopAll(c)

			c.startIn(all[0], dirs[0])
			c.startIn(all[1], dirs[1])
			c.leader()
			c.apply(test.theirs...)
			away := c.start(all[2].config)
			wantFailure(c, away, disk.LogFile, "another history", "move this directory away")
			wantMemberProblem(c, "c", health.CauseHistory)
			if got := away.journal.list(); len(got) > 0 && !slices.Equal(got, []string{"1", "2", "3"}) {
				t.Errorf("it holds %q", got)
			}
			c.kill(away)
			c.startIn(away, t.TempDir())
			c.waitForState(append(want, test.theirs...)...)
		})
	}
}

func compact(t *testing.T, r *replica) {
	settings := r.raft.ReloadableConfig()
	settings.TrailingLogs = 0
	check(t, r.raft.ReloadConfig(settings))
	check(t, r.raft.Snapshot().Error())
}

func TestEmptiedOrRolledBackMajorityCatchesUpFromTheReplicaThatIsThere(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3*testTimeout, "a", "b", "c")
	c.apply("1")
	settle(c, "1")
	b := c.replicas["b"]
	c.kill(b)
	older := copyOf(t, b.config.Dir)
	c.start(b.config)
	c.apply("2")
	settle(c, "1", "2")
	for _, dir := range []string{t.TempDir(), older} {
		all := stopAll(c)
		c.start(all[2].config)
		c.startIn(all[0], t.TempDir())
		c.startIn(all[1], dir)
		settle(c, "1", "2")
	}
}

func TestReplicaThatLostDataElectsNobodyWhileAnotherIsAway(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a", "b", "c")
	c.apply("1")
	settle(c, "1")
	stale := c.replicas["c"]
	c.kill(stale)
	c.apply("known to a and b alone")
	all := stopAll(c)

	stale = c.start(stale.config)
	emptied := c.startIn(all[0], t.TempDir())
	wantProblem(c, emptied, health.CauseBehind)
	for range 3 { // campaigns, each of which would otherwise win
		greeted := emptied.peers.Latest("c").At
		waitFor(t, "a candidate", func() bool {
			return stale.Status().State != "follower" && emptied.peers.Latest("c").At.Sub(greeted) > 2*testTimeout
		})
	}
	c.start(all[1].config)
	c.waitForState("1", "known to a and b alone")
}

func TestReplicasLeftOutOfARecoveryRefuseToRun(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a", "b", "c")
	c.apply("1")
	settle(c, "1")
	all := stopAll(c)
	check(t, Recover(all[0].config, new(journal), []Member{all[0].member()}))
	survivor := c.start(all[0].config)
	c.apply("2")
	term := survivor.Status().Term
	b, lost := c.start(all[1].config), c.start(all[2].config)
	wantFailure(c, b, "recovered on a without this replica")
	wantFailure(c, lost, "recovered on a without this replica")
	c.apply("3")
	c.waitForState("1", "2", "3")
	if now := survivor.Status().Term; now != term {
		t.Errorf("the term went from %d to %d", term, now)
	}
}

func TestJoinOfAnotherClustersReplicaIsRefused(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a")
	c.apply("ours")
	leader := c.leader()
	other := c.start(Config{ID: "b", Advertise: "b:1", Dir: t.TempDir(), Bootstrap: []Member{{"b", "b:1"}}})
	waitFor(t, "the other cluster", func() bool { return other.Verify(t.Context()) == nil })
	wantError(t, leader.Join(t.Context(), other.member()), "another history")
	if len(leader.Status().Members) != 1 || len(other.journal.list()) != 0 {
		t.Errorf("members %v, and it holds %q", leader.Status().Members, other.journal.list())
	}
}

// A cluster that grew from one replica may have left that one's list of founders as it was.
func TestEmptiedFounderDoesNotLeadBesideItsCluster(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a")
	founder := c.leader()
	for _, id := range []string{"b", "c"} {
		joiner := c.start(Config{ID: id, Advertise: id + ":1", Dir: t.TempDir()})
		check(t, c.onLeader(func(r *replica) error { return r.Join(t.Context(), joiner.member()) }))
	}
	c.apply("1")
	settle(c, "1")
	c.kill(founder)
	c.isolate(founder)
	alone := c.startIn(founder, t.TempDir())
	waitFor(t, "a second cluster", func() bool { return alone.Verify(t.Context()) == nil })
	c.heal()
	wantFailure(c, alone, disk.LogFile, "as one that joins")
	c.kill(alone)
	founder.config.Bootstrap = nil
	c.startIn(founder, t.TempDir())
	c.waitForState("1")
}
