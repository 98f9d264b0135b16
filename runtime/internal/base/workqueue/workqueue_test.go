package workqueue

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
)

func TestRequestsDuringARunMakeOneMoreRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		group, runs, proceed := NewGroup(t.Context(), hclog.NewNullLogger()), 0, make(chan struct{})
		q := New(group, "test", 1, func(context.Context, string) error { runs++; <-proceed; return nil })
		first := q.Add("k")
		if synctest.Wait(); runs != 0 {
			t.Error("it ran before the group was open")
		}
		group.Open()
		synctest.Wait()
		q.Add("k")
		second := q.Add("k")
		proceed <- struct{}{}
		<-first
		if synctest.Wait(); group.Idle() {
			t.Error("the group is idle during a run")
		}
		proceed <- struct{}{}
		if <-second; runs != 2 || !group.Idle() {
			t.Errorf("%d runs, idle: %v", runs, group.Idle())
		}
	})
}

func TestFailedJobIsRetriedUntilItWorksOrTheGroupEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, end := context.WithCancel(t.Context())
		group, failures := NewGroup(ctx, hclog.NewNullLogger()), map[bool]int{}
		q := New(group, "test", 1, func(_ context.Context, hopeless bool) error {
			if hopeless || failures[false] < 5 {
				failures[hopeless]++
				return errors.New("no")
			}
			return nil
		})
		group.Open()
		q.Add(true)
		q.Later(false, time.Second)
		time.Sleep(time.Minute) // on the bubble's clock
		end()
		group.Wait()
		if failures[false] != 5 || failures[true] < 30 || failures[true] > 80 {
			t.Errorf("failures: %v", failures)
		}
		<-q.Add(true)
	})
}
