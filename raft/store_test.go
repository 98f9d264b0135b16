package raft

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestOneReplicaKeepsItsStateAcrossARestart(t *testing.T) {
	c := newCluster(t, testTimeout, "a")
	c.apply("in the snapshot")
	r := c.leader()
	check(t, r.raft.Snapshot().Error())
	c.apply("in the log")
	c.kill(r)
	c.start(r.config)
	c.waitForState("in the snapshot", "in the log")
}

func TestConcurrentAppliesEachGetTheirOwnResult(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	leader := c.leader()
	positions := make([]int, 500)
	var calls sync.WaitGroup
	for i := range positions {
		calls.Go(func() {
			var err error
			if positions[i], err = leader.Apply(t.Context(), []byte(strconv.Itoa(i))); err != nil {
				t.Error(err)
			}
		})
	}
	calls.Wait()
	want := make([]string, len(positions))
	for i, position := range positions {
		want[position-1] = strconv.Itoa(i)
	}
	c.waitForState(want...)
}

func TestFollowerRefusesWritesAndReads(t *testing.T) {
	follower := newCluster(t, 0, "a", "b", "c").followers()[0]
	if _, err := follower.Apply(t.Context(), []byte("x")); !errors.Is(err, ErrNotLeader) {
		t.Errorf("Apply: %v", err)
	}
	if err := follower.Verify(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("Verify: %v", err)
	}
}

func TestCutOffLeaderStopsServingAndItsWriteIsLost(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	old := c.leader()
	var serving atomic.Bool
	c.lead(old, func(ctx context.Context, _ uint64) {
		serving.Store(true)
		<-ctx.Done()
		serving.Store(false)
	})
	waitFor(t, "service", serving.Load)
	c.isolate(old)
	if _, err := old.Apply(t.Context(), []byte("lost")); !errors.Is(err, ErrUncertain) {
		t.Errorf("Apply: %v", err)
	}
	if err := old.Verify(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("Verify: %v", err)
	}
	waitFor(t, "the end of service", func() bool { return !serving.Load() })
	c.apply("kept")
	c.heal()
	c.waitForState("kept")
}

func TestCutOffLeaderConfirmsNoReadBeforeItNotices(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b", "c")
	old := c.leader()
	c.isolate(old)
	if err := old.Verify(t.Context()); !errors.Is(err, ErrNotLeader) {
		t.Errorf("Verify: %v", err)
	}
}

// Nomad deadlocked when leadership flapped while its leader loop was busy.
func TestLeadershipFlapsWhileServeIsStuck(t *testing.T) {
	c := newCluster(t, testTimeout, "a", "b")
	stuck := c.leader()
	release := make(chan struct{})
	var running, runs atomic.Int32
	var lastTerm atomic.Uint64
	c.lead(stuck, func(ctx context.Context, term uint64) {
		if running.Add(1) > 1 {
			t.Error("two runs overlap")
		}
		defer running.Add(-1)
		lastTerm.Store(term)
		runs.Add(1)
		select {
		case <-release:
		case <-t.Context().Done():
		}
		<-ctx.Done()
	})
	waitFor(t, "the first run", func() bool { return runs.Load() == 1 })
	first := lastTerm.Load()
	for flap := 0; flap < 10 || c.leader() != stuck; flap++ {
		check(t, c.onLeader(func(r *replica) error { return r.StepDown(t.Context()) }))
		c.apply(strconv.Itoa(flap))
	}
	close(release)
	waitFor(t, "a run in a later term", func() bool { return lastTerm.Load() >= first+10 })
}

// Weaviate's new leader acted before it had applied the old one's entries.
func TestNewLeaderServesOnlyAfterApplyingEverything(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	gate := make(chan struct{})
	seen := make(chan []string, 16)
	followers := c.followers()
	for _, r := range followers {
		r.journal.set(func(j *journal) { j.gate = gate })
		c.lead(r, func(ctx context.Context, _ uint64) {
			seen <- r.journal.list()
			<-ctx.Done()
		})
	}
	c.apply("1", "2")
	c.kill(c.leader())
	var next *replica
	waitFor(t, "an election", func() bool {
		i := slices.IndexFunc(followers, func(r *replica) bool { return r.Status().State == "leader" })
		next = followers[max(i, 0)]
		return i >= 0
	})
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	if next.Verify(ctx) == nil {
		t.Error("a stale machine passed Verify")
	}
	close(gate)
	if got := <-seen; !slices.Equal(got, []string{"1", "2"}) {
		t.Errorf("the new leader first saw %q", got)
	}
}

func TestServeThatReturnsIsRunAgain(t *testing.T) {
	c := newCluster(t, testTimeout, "a")
	var runs atomic.Int32
	c.lead(c.leader(), func(context.Context, uint64) { runs.Add(1) })
	waitFor(t, "three runs", func() bool { return runs.Load() >= 3 })
}

func TestCloseAnswersCallsThatTheNetworkSwallowed(t *testing.T) {
	c := newCluster(t, 0, "a", "b", "c")
	leader := c.leader()
	before := leader.Status().LastIndex
	c.isolate(leader)
	result := make(chan error)
	go func() {
		_, err := leader.Apply(context.Background(), []byte("x"))
		result <- err
	}()
	waitFor(t, "the entry", func() bool { return leader.Status().LastIndex > before })
	c.kill(leader)
	if err := <-result; !errors.Is(err, ErrUncertain) {
		t.Errorf("during Close: %v", err)
	}
	if _, err := leader.Apply(t.Context(), nil); !errors.Is(err, ErrNotLeader) {
		t.Errorf("after Close: %v", err)
	}
	leader.Lead(context.Background(), func(context.Context, uint64) { t.Error("a closed store served") })
}

func BenchmarkApply(b *testing.B) {
	leader := newCluster(b, 0, "a", "b", "c").leader()
	cmd := make([]byte, 300)
	b.SetParallelism(32)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if _, err := leader.Apply(b.Context(), cmd); err != nil {
				b.Error(err)
			}
		}
	})
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "applies/s")
}

// BenchmarkFailover times, with default timers, from a leader's death to its
// successor's barrier.
func BenchmarkFailover(b *testing.B) {
	c := newCluster(b, 0, "a", "b", "c")
	var worst time.Duration
	var want []string
	for b.Loop() {
		old, start := c.leader(), time.Now()
		c.kill(old)
		c.leader()
		worst = max(worst, time.Since(start))
		b.StopTimer()
		c.start(old.config)
		want = append(want, strconv.Itoa(len(want)))
		c.apply(want...)
		c.waitForState(want...)
		b.StartTimer()
	}
	b.ReportMetric(worst.Seconds(), "worst-s")
}
