package workqueue

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
)

func TestSweepTakesFewGoroutinesAndCannotDeadlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 3 * maxWorkers
		g, all := NewGroup(t.Context(), hclog.NewNullLogger()), make(chan struct{})
		var begun atomic.Int32
		q := New(g, "wait for all", 0, func(_ context.Context, key int) error {
			if begun.Add(1) == keys {
				close(all)
			}
			if key != maxWorkers+1 {
				<-all
			}
			return nil
		})
		g.Open()
		for key := range keys {
			q.Add(key)
		}
		if synctest.Wait(); begun.Load() != maxWorkers {
			t.Errorf("%d jobs began at once", begun.Load())
		}
		if <-q.Add(maxWorkers + 1); begun.Load() > maxWorkers+extraWorkers+1 {
			t.Errorf("a late request waited for %d others", begun.Load())
		}
		<-all
		if synctest.Wait(); !g.Idle() {
			t.Error("work is left")
		}
	})
}

func TestEndOfTheGroupEmptiesTheBacklog(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	g := NewGroup(ctx, hclog.NewNullLogger())
	q := New(g, "never", 1, func(context.Context, int) error { return nil })
	var last <-chan struct{}
	for key := range 2 * maxWorkers {
		last = q.Add(key)
	}
	cancel()
	g.Wait()
	if <-last; !g.Idle() {
		t.Error("work is left")
	}
}

func TestBackgroundWorkHasFewPlacesAndItsPriorityCanRise(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const last = 3 * maxBackground
		g, proceed := NewGroup(t.Context(), hclog.NewNullLogger()), make(chan struct{})
		var begun atomic.Int32
		q := New(g, "review", 0, func(_ context.Context, key int) error {
			if begun.Add(1); key != last {
				<-proceed
			}
			return nil
		})
		g.Open()
		for key := range last + 1 {
			q.AddAt(key, concurrent.Background)
		}
		<-q.AddAt(last, concurrent.Urgent)
		if synctest.Wait(); begun.Load() != maxBackground+1 {
			t.Errorf("%d jobs have begun", begun.Load())
		}
		close(proceed)
		if synctest.Wait(); begun.Load() != last+1 || !g.Idle() {
			t.Errorf("%d jobs have run, idle: %v", begun.Load(), g.Idle())
		}
	})
}
