package concurrent

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
)

func TestPlacesGoByPriorityAndNoneIsLostToACancelledWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, proceed := NewLimiter(1), make(chan struct{})
		impatient, cancel := context.WithCancel(t.Context())
		var order []int
		for i, ctx := range []context.Context{t.Context(), WithPriority(t.Context(), Background), t.Context(), impatient, t.Context(), WithPriority(t.Context(), Urgent)} {
			go func() { _ = Limited(ctx, l, func() error { <-proceed; order = append(order, i); return nil }) }()
			synctest.Wait()
		}
		cancel()
		synctest.Wait()
		close(proceed)
		if synctest.Wait(); !slices.Equal(order, []int{0, 5, 2, 4, 1}) {
			t.Errorf("the order was %v", order)
		}
	})
}
