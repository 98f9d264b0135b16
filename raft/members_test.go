package raft

import "testing"

func TestJoinerCatchesUpFromASnapshotAndCanTakeOver(t *testing.T) {
	c := newCluster(t, 0, "a")
	c.apply("1", "2")
	first := c.leader()
	settings := first.raft.ReloadableConfig()
	settings.TrailingLogs = 0
	check(t, first.raft.ReloadConfig(settings))
	check(t, first.raft.Snapshot().Error())
	joiner := c.start(Config{ID: "b", Advertise: "b:1", Dir: t.TempDir()})
	check(t, c.onLeader(func(r *replica) error { return r.Join(t.Context(), joiner.member()) }))
	if joiner.raft.Stats()["last_snapshot_index"] == "0" {
		t.Error("the joiner got no snapshot")
	}
	check(t, c.onLeader(func(r *replica) error { return r.Remove(t.Context(), "a") }))
	c.kill(first)
	c.apply("3")
	c.waitForState("1", "2", "3")
}

func TestJoinOfAWrongAddressChangesNothing(t *testing.T) {
	c := newCluster(t, testTimeout, "a")
	wantError(t, c.leader().Join(t.Context(), Member{"b", "nowhere:1"}), "does not answer")
	wantError(t, c.leader().Join(t.Context(), Member{"b", "a:1"}), `is the address of "a"`)
	if members := c.leader().Status().Members; len(members) != 1 {
		t.Errorf("members: %v", members)
	}
	c.apply("still writable")
}

func TestJoinWaitsForAReplicaThatIsStartingAndCountsItOnlyThen(t *testing.T) {
	c := newCluster(t, 0, "a")
	leader, joined := c.leader(), make(chan error, 1)
	go func() { joined <- leader.Join(t.Context(), Member{"b", "b:1"}) }()
	waitFor(t, "several calls to the newcomer", func() bool { return c.misdialled.Load() >= 4 })
	if !leader.Upgraded() {
		t.Errorf("not upgraded: %q", leader.NotUpgraded())
	}
	c.start(Config{ID: "b", Advertise: "b:1", Dir: t.TempDir()})
	check(t, <-joined)
}

func TestJoinMovesAMemberToANewAddress(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	moved := c.followers()[0]
	c.kill(moved)
	moved.config.Advertise = "elsewhere:1"
	c.start(moved.config)
	check(t, c.onLeader(func(r *replica) error { return r.Join(t.Context(), moved.member()) }))
	c.apply("1")
	c.waitForState("1")
}

func TestRemoveThatWouldCostTheQuorumIsRefused(t *testing.T) {
	c := newCluster(t, testTimeout, "a", "b", "c")
	followers := c.followers()
	dead, live := followers[0], followers[1]
	c.kill(dead)
	wantError(t, c.onLeader(func(r *replica) error { return r.Remove(t.Context(), live.id) }), "quorum")
	check(t, c.onLeader(func(r *replica) error { return r.Remove(t.Context(), dead.id) }))
	if members := c.leader().Status().Members; len(members) != 2 {
		t.Errorf("members: %v", members)
	}
}

func TestLastReplicaNeitherLeavesNorStepsDown(t *testing.T) {
	leader := newCluster(t, testTimeout, "a").leader()
	wantError(t, leader.Remove(t.Context(), "a"), "quorum")
	wantError(t, leader.StepDown(t.Context()), "no other replica")
}

func TestStepDownPassesOverADeadFollower(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	old, followers := c.leader(), c.followers()
	c.kill(followers[0])
	check(t, old.StepDown(t.Context()))
	if c.leader() != followers[1] {
		t.Errorf("%s leads", c.leader().id)
	}
}
