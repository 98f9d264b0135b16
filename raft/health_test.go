package raft

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/transport"
)

func wantHandOver(c *cluster, from *replica) {
	c.tb.Helper()
	waitFor(c.tb, "a hand-over", func() bool { return c.leader() != from })
}

func wantHealthy(c *cluster, r *replica) {
	c.tb.Helper()
	waitFor(c.tb, "the problem to pass", func() bool { return len(r.Status().Problems) == 0 })
}

func TestLeaderWithAProblemHandsOverToAHealthyReplica(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 2*testTimeout, "a", "b", "c")
	leader, followers := c.leader(), c.followers()
	followers[0].Report("certificate", errors.New("expired"))
	wantMemberProblem(c, followers[0].id, "certificate")
	leader.Report("certificate", errors.New("expired"))
	waitFor(t, "the healthy replica to lead", func() bool { return c.leader() == followers[1] })
	c.kill(followers[1])
	c.apply("with no healthy replica left")
	leader.Report("certificate", nil)
	wantHealthy(c, leader)
}

func TestIdleLeaderFindsThatItCannotStore(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a", "b", "c")
	leader := c.leader()
	check(t, os.Rename(leader.config.Dir, leader.config.Dir+".gone"))
	wantProblem(c, leader, health.CauseStorage)
	wantHandOver(c, leader)
	wantMemberProblem(c, leader.id, health.CauseStorage)
	check(t, os.Rename(leader.config.Dir+".gone", leader.config.Dir))
	wantHealthy(c, leader)
}

func TestFollowerOutlivesALogThatTakesNoWrites(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a", "b", "c")
	full := c.followers()[0]
	limitLog(full, 1)
	large := strings.Repeat(".", 1<<20)
	c.apply(large)
	wantProblem(c, full, health.CauseStorage)
	wantMemberProblem(c, full.id, health.CauseStorage)
	check(t, c.onLeader(func(r *replica) error { return r.StepDown(t.Context()) }))
	limitLog(full, 0)
	c.waitForState(large)
	wantHealthy(c, full)
}

func TestLeaderWhoseDiskHangsIsReplaced(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a", "b", "c")
	leader := c.leader()
	go func() { _ = leader.health.Write("a file", func() error { <-t.Context().Done(); return nil }) }()
	wantProblem(c, leader, health.CauseStorage)
	wantHandOver(c, leader)
}

func TestStateThatDiffersRaisesAnAlarm(t *testing.T) {
	t.Parallel()
	for size, cause := range map[int]string{2: health.CauseMismatch, 3: health.CauseDiverged} {
		c := newCluster(t, testTimeout, []string{"a", "b", "c"}[:size]...)
		odd := c.leader()
		odd.journal.set(func(j *journal) { j.entries = []string{"from nowhere"} })
		wantProblem(c, odd, cause)
		if cause == health.CauseDiverged {
			wantHandOver(c, odd)
			wantMemberProblem(c, odd.id, cause)
			wantHealthy(c, c.leader())
		}
		c.kill(odd)
		c.startIn(odd, t.TempDir())
		c.apply("1")
		for _, r := range c.replicas {
			wantHealthy(c, r)
		}
		stopAll(c)
	}
}

func TestDeadLeaderIsReplacedWithoutWaitingForItsSilence(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 10*time.Second, "a", "b", "c")
	c.apply("1")
	c.waitForState("1")
	old, followers := c.leader(), c.followers()
	term, heard := old.Status().Term, followers[0].raft.LastContact()
	c.kill(old)
	if next := c.leader(); next.Status().Term != term+1 || time.Since(heard) >= c.timeout {
		t.Errorf("term %d after %d, and %v of silence", next.Status().Term, term, time.Since(heard))
	}
}

func TestBrokenConnectionsToALiveLeaderCauseNoElection(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b", "c")
	term := c.leader().Status().Term
	for _, command := range []string{"1", "2", "3"} {
		c.heal()
		c.apply(command)
	}
	c.waitForState("1", "2", "3")
	if now := c.leader().Status().Term; now != term {
		t.Errorf("the term went from %d to %d", term, now)
	}
}

func TestEntryThatTakesLongerThanACallMayIsCommitted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b")
	leader := c.leader()
	const rate = 256 << 10
	c.rate.Store(rate)
	large, result := strings.Repeat(".", rate*int(transport.CallTimeout/time.Second+1)), make(chan error, 1)
	go func() {
		_, err := leader.Apply(t.Context(), []byte(large))
		result <- err
	}()
	waitFor(t, "the transfer", leader.Transferring)
	waitFor(t, "the commit", func() bool { return len(result) > 0 })
	check(t, <-result)
	c.apply("behind it")
	c.waitForState(large, "behind it")
}

func TestConfirmationReachesTheFollowersAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	c := newCluster(t, testTimeout, "a", "b", "c")
	c.apply("1")
	follower := c.followers()[0]
	if c.leader().Confirmed() || follower.Confirmed() {
		t.Error("a new cluster is confirmed")
	}
	waitFor(t, "the follower to hear", func() bool {
		c.leader().Confirm()
		return follower.Confirmed()
	})
	stopAll(c)
	if !c.start(follower.config).Confirmed() {
		t.Error("a restart undid it")
	}
}
