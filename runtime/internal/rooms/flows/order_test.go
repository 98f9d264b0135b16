package flows_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// slowComputations makes each computation of a take a second, until the returned function is called.
func slowComputations(f *roomtest.Federation) (restore func()) {
	f.Domains["b"].BeforeCompute.Store(new(func() { time.Sleep(time.Second) }))
	return func() { f.Domains["b"].BeforeCompute.Store(nil); time.Sleep(time.Second) }
}

// untilOn returns how long the flow f takes to be on a way.
func untilOn(f *roomtest.Federation, way string) time.Duration {
	for start := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		if paths := f.Domains["a"].State.Flow("f").Paths; len(paths) > 0 && f.Trace(paths[0].ID) == way || time.Since(start) > time.Hour {
			return time.Since(start)
		}
	}
}

func TestMoveThatBecomesARepairOvertakesNewFlows(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Limits.PeerComputations = 1 }, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		restore := slowComputations(f)
		var adding sync.WaitGroup
		for i := range 12 {
			spec := f.Spec(fmt.Sprint("new", i), "a/s", "b/g2", 0)
			spec.Class = spec.Name // so each needs a tree
			adding.Go(func() { f.Add(spec) })
		}
		synctest.Wait()
		f.Must(f.Domains["x"].Topology.Drain(f.Context(), api.Drain{Interlink: "xb", Drained: true}))
		time.Sleep(500 * time.Millisecond)
		f.SetLink("x/e", "b/g1", false)
		if took := untilOn(f, roomtest.ThroughY); took > 3*time.Second {
			t.Errorf("the repair took as long as %v computations", took.Seconds())
		}
		restore()
		adding.Wait()
	})
}

func TestWaitOfAnEarlierOutageDoesNotCarryOver(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a, y := f.Domains["a"], f.Domains["y"].Flows
		_, err := y.AddFlow(f.Context(), f.Spec("rival", "y/w", "y/e", 8), "")
		f.Must(err)
		f.Add(f.Spec("f", "a/s", "b/t", 5))
		f.SetLink("x/e", "b/g1", false)
		time.Sleep(32 * a.Timers.Hold) // it has just begun its longest wait
		f.SetLink("x/e", "b/g1", true)
		f.Expect("f", "5: "+roomtest.ThroughX)
		f.SetLink("x/e", "b/g1", false)
		f.Expect("f", "insufficient_bandwidth")
		f.Must(y.DeleteFlow(f.Context(), "rival")) // of which a hears nothing
		if took := untilOn(f, roomtest.ThroughY); took > a.Timers.Hold {
			t.Errorf("it came back after %v", took)
		}
	})
}

func TestFlowsThatLackTheSameSearchOnce(t *testing.T) {
	roomtest.Run(t, strings.Replace(roomtest.Diamond, "cost: 9, bandwidth: 10", "cost: 9, bandwidth: 1", 1), nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		for i := range 5 {
			f.Add(f.Spec(fmt.Sprint("alike", i), "a/s", "b/t", 2))
		}
		f.SetLink("x/e", "b/g1", false)
		f.Expect("alike4", "insufficient_bandwidth")
		searches := func() int64 {
			before := a.Trees.Load()
			a.Flows.RetryWaiting()
			f.Settle()
			return a.Trees.Load() - before
		}
		defer slowComputations(f)()
		if trees := searches(); trees != 2 {
			t.Errorf("five flows asked for %d trees, where one search takes 2", trees)
		}
	})
}

func TestNewFlowGoesBeforeSearchesThatHaveFailed(t *testing.T) {
	roomtest.Run(t, strings.Replace(roomtest.Diamond, "cost: 9, bandwidth: 10", "cost: 9, bandwidth: 1", 1), func(d *roomtest.Domain) { d.Timers.Hold = time.Hour }, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		for i, ends := range [][2]string{{"a/s", "b/t"}, {"a/s2", "b/t"}, {"a/g1", "b/t"}, {"a/s", "b/g1"}, {"a/s2", "b/g1"}} {
			f.Add(f.Spec(fmt.Sprint("hopeless", i), ends[0], ends[1], 2))
		}
		f.SetLink("x/e", "b/g1", false)
		f.Expect("hopeless4", "insufficient_bandwidth")
		defer slowComputations(f)()
		before := a.Trees.Load()
		a.Flows.RetryWaiting()
		synctest.Wait()
		// It fits on no one path, so it too needs the turn.
		if flow := f.Add(f.Spec("f", "a/s", "x/e", 11)); flow.Cause != api.CauseInsufficientBandwidth || a.Trees.Load()-before > 5 {
			t.Errorf("after %d trees it is %+v", a.Trees.Load()-before, flow.Outcome)
		}
	})
}

func TestShrinkDoesNotWaitForASearch(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		addProtected(f, "a/s2", "b/t", 8)
		f.Settle()
		defer slowComputations(f)()
		for bandwidth := range 4 {
			a.Flows.RetryWaiting()
			time.Sleep(100 * time.Millisecond)
			start := time.Now()
			_, err := a.Flows.ResizeFlow(f.Context(), "f", 7-topo.Mbps(bandwidth))
			if f.Must(err); time.Since(start) > 0 {
				t.Errorf("a shrink waited for %v", time.Since(start))
			}
		}
	})
}

func TestDomainWithSilentSwitchesDoesNotHoldUpOthersBandwidth(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		x := f.Domains["x"]
		var stalled atomic.Bool
		x.Switches.Await.Store(new(func(ctx context.Context, s *state.Segment) error {
			if s.Claim.Source == "x" {
				stalled.Store(true)
				<-ctx.Done()
			}
			return ctx.Err()
		}))
		// Both flows need two paths, and so the turn.
		stuck := f.Spec("stuck", "x/e", "x/w", 15)
		go func() { _, _ = x.Flows.AddFlow(f.Context(), stuck, "") }()
		time.Sleep(100 * time.Millisecond)
		start := time.Now()
		if flow := f.Add(f.Spec("f", "a/s", "b/t", 15)); !stalled.Load() || flow.Status != api.FlowUp || time.Since(start) > x.Timers.Silence {
			t.Errorf("after %v it is %+v; x has stalled: %v", time.Since(start), flow.Outcome, stalled.Load())
		}
	})
}
