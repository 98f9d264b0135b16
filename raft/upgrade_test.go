package raft

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/peers"
	"github.com/pycro-sdn/pycro/raft/internal/transport"
)

// bareNetwork is hashicorp/raft's transport with none of our additions.
func bareNetwork(cfg Config) *hraft.NetworkTransport {
	return transport.New(peers.New(cfg.ID, 0, cfg.settings()), cfg.Listener, cfg.Advertise, cfg.Dial).NetworkTransport
}

// startFirstRelease runs a replica that, like the first release, has no notes.
func startFirstRelease(c *cluster, cfg Config) (*journal, *hraft.Raft) {
	cfg = c.listen(cfg)
	settings, state := cfg.settings(), new(journal)
	trans := bareNetwork(cfg)
	logs, snapshots := hraft.NewInmemStore(), hraft.NewInmemSnapshotStore()
	if cfg.Bootstrap != nil {
		voters, err := configuration(settings.LocalID, cfg.Bootstrap)
		check(c.tb, err)
		check(c.tb, hraft.BootstrapCluster(settings, logs, logs, snapshots, trans, voters))
	}
	r, err := hraft.NewRaft(settings, &machine[int]{user: state}, logs, logs, snapshots, trans)
	check(c.tb, err)
	c.tb.Cleanup(func() {
		check(c.tb, trans.Close())
		check(c.tb, r.Shutdown().Error())
	})
	return state, r
}

func TestUpgradeIsRememberedWhileAMemberIsDown(t *testing.T) {
	c := newCluster(t, testTimeout, "a", "b", "c")
	for _, r := range c.replicas {
		waitFor(t, "the upgrade", r.Upgraded)
	}
	for range 2 { // a vote is a kind of call of its own
		check(t, c.onLeader(func(r *replica) error { return r.StepDown(t.Context()) }))
	}
	a, b := c.replicas["a"], c.replicas["b"]
	for _, r := range c.replicas {
		c.kill(r)
	}
	if !c.start(a.config).Upgraded() || !c.start(b.config).Upgraded() || !c.leader().Upgraded() {
		t.Errorf("not upgraded: %q", c.leader().NotUpgraded())
	}
}

func TestFirstReleaseFollowsAndLeadsAndIsNamed(t *testing.T) {
	c := newCluster(t, testTimeout)
	members := []Member{{"a", "a:1"}, {"old", "old:1"}}
	a := c.start(Config{ID: "a", Advertise: "a:1", Dir: t.TempDir(), Bootstrap: members})
	state, old := startFirstRelease(c, Config{ID: "old", Advertise: "old:1", Bootstrap: members})
	waitFor(t, "the old replica to lead", func() bool {
		_ = a.StepDown(t.Context())
		return old.Barrier(0).Error() == nil
	})
	check(t, old.Apply([]byte("1"), 0).Error())
	waitFor(t, "the old replica to hand over", func() bool { return old.LeadershipTransfer().Error() == nil || old.State() != hraft.Leader })
	c.apply("2")
	c.waitForState("1", "2")
	waitFor(t, "the old replica's state", func() bool { return slices.Equal(state.list(), []string{"1", "2"}) })
	if a.Upgraded() || !slices.Equal(a.NotUpgraded(), []string{"old"}) {
		t.Errorf("not upgraded: %q", a.NotUpgraded())
	}
}

func TestFirstReleaseIsKeptFromAStateThatItCannotRead(t *testing.T) {
	c := newCluster(t, 0)
	a := c.start(Config{
		ID: "a", Advertise: "a:1", Dir: t.TempDir(), Bootstrap: []Member{{"a", "a:1"}},
		NeedsUpgrade: func(snapshot []byte) bool { return bytes.Contains(snapshot, []byte("novel")) },
	})
	plain := save(c)
	c.apply("novel")
	novel := save(c)
	startFirstRelease(c, Config{ID: "old", Advertise: "old:1"})
	join := func(ctx context.Context) error { return a.Join(ctx, Member{"old", "old:1"}) }
	wantError(t, join(t.Context()), "older release")
	check(t, restore(c, plain))
	check(t, join(t.Context()))
	wantError(t, restore(c, novel), "needs a newer release on old")
}

func TestFormatIsThatOfTheOldestMember(t *testing.T) {
	c := newCluster(t, testTimeout)
	start := func(id string, format int, founders ...Member) *replica {
		formatOf := func(snapshot []byte) int { return 2 + bytes.Count(snapshot, []byte("novel")) }
		return c.start(Config{ID: id, Advertise: id + ":1", Dir: t.TempDir(), Bootstrap: founders, Format: format, FormatOf: formatOf})
	}
	a, b := start("a", 3, Member{"a", "a:1"}), start("b", 0)
	join := func() error { return c.onLeader(func(r *replica) error { return r.Join(t.Context(), b.member()) }) }
	plain := save(c)
	c.apply("novel")
	novel := save(c)
	wantError(t, join(), "older release")
	check(t, restore(c, plain))
	check(t, join())
	wantError(t, restore(c, novel), "needs a newer release on b")
	if a.Format() != 2 || !a.Upgraded() || !slices.Equal(a.Below(3), []string{"b"}) {
		t.Errorf("the format is %d, and %q are below 3", a.Format(), a.Below(3))
	}
	for _, format := range []int{4, 0, 3} {
		c.kill(b)
		b.config.Format = format
		b = c.start(b.config)
		want := min(max(format, 2), 3)
		waitFor(t, "the format", func() bool { return a.Format() == want && b.Format() == want })
	}
	c.kill(a)
	c.kill(b)
	if got := c.start(a.config).Format(); got != 3 {
		t.Errorf("it remembers format %d", got)
	}
}

func TestLeaderOfAnEarlierReleaseIsNotDeposedForRefusingConnections(t *testing.T) {
	t.Parallel()
	c := newCluster(t, time.Minute)
	members := []Member{{"l", "l:1"}, {"a", "a:1"}, {"b", "b:1"}}
	for _, m := range members[1:] {
		scriptFor(c, c.start(Config{ID: m.ID, Advertise: m.Address, Dir: t.TempDir(), Bootstrap: members})).send(2, 1, 1, 2, 2)
	}
	c.waitForState(named(2, 2)...)
	c.heal()                    // and nothing listens at the leader's address
	time.Sleep(3 * time.Second) // the fault's length: five of the quick election's rounds
	for _, r := range c.replicas {
		if status := r.Status(); status.Term != 2 {
			t.Errorf("%s is a %s in term %d", r.id, status.State, status.Term)
		}
	}
}
