package peer_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestDomainsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := meshes(t, nil)
		started := time.Now()
		var all sync.WaitGroup
		for _, mesh := range m {
			all.Go(func() {
				done, err := mesh.TakeTurn(t.Context())
				if err != nil {
					t.Error(err)
					return
				}
				defer done()
				time.Sleep(2 * time.Second)
			})
		}
		if all.Wait(); time.Since(started) != 6*time.Second {
			t.Errorf("three turns of 2 s took %v on the bubble's clock", time.Since(started))
		}
	})
}

func TestADomainThatAsksManyTimesHasOnePlaceInTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := meshes(t, nil)
		for range 20 {
			go func() { _, _ = m["b"].TakeTurn(t.Context()) }() // and keeps each
		}
		synctest.Wait()
		started := time.Now()
		done, err := m["c"].TakeTurn(t.Context())
		if err != nil || time.Since(started) > 2500*time.Millisecond {
			t.Fatalf("the turn came after %v: %v", time.Since(started), err)
		}
		done()
	})
}

func TestATurnThatIsKeptPassesOn(t *testing.T) {
	for _, c := range []struct {
		holder          string
		computing, want time.Duration
	}{
		{"b", 0, 2500 * time.Millisecond},
		{"a", 0, 2500 * time.Millisecond}, // which gives out the turns
		{"b", 30*time.Second + time.Millisecond, 32500 * time.Millisecond},
		{"b", time.Hour, 2 * time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			m, _ := meshes(t, nil)
			kept, err := m[c.holder].TakeTurn(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			time.AfterFunc(c.computing, join(t, m["a"], c.holder).Close)
			started := time.Now()
			done, err := m["c"].TakeTurn(t.Context())
			if err != nil || time.Since(started) != c.want {
				t.Fatalf("%+v: the next turn came after %v: %v", c, time.Since(started), err)
			}
			defer done()

			kept()
			next, err := m["b"].TakeTurn(t.Context())
			if err != nil || time.Since(started) == c.want {
				t.Fatalf("%+v: the late holder ended its successor's turn: %v", c, err)
			}
			next()
		})
	}
}

func TestATurnThatIsNeverGivenIsDoneWithout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := meshes(t, nil)
		m["a"].WithholdTurns()
		ctx, cancel := context.WithTimeout(t.Context(), 7*time.Minute)
		defer cancel()
		started := time.Now()
		done, err := m["c"].TakeTurn(ctx)
		if err != nil || time.Since(started) != 6*time.Minute {
			t.Fatalf("after %v: %v", time.Since(started), err)
		}
		done()
		if _, err := m["c"].TakeTurn(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a caller that gave up got %v", err)
		}
	})
}
