package dataplane

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

func TestFlappingControlLinkIsHeldDownForLongerEachTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		changes := make(chan struct{}, 1)
		p := New(Config{HoldDown: time.Second, OnLoss: func() { changes <- struct{}{} }, OnDisconnect: func(string) {}})
		defer p.Close()
		p.add(topo.Switch{Name: "s"}, grace)
		if <-changes; !p.Lost()["s"] || p.Reach("s") != Starting {
			t.Error("a switch that waits for its pipeline must take no paths, and have no link blamed")
		}
		var holdDowns []time.Duration
		flap := func() {
			connected := time.Now()
			p.onConnection("s", true)
			<-changes
			holdDowns = append(holdDowns, time.Since(connected)/time.Second)
			p.onConnection("s", false)
			<-changes
		}
		flap()
		flap()
		flap()
		if !slices.Equal(holdDowns, []time.Duration{0, 2, 4}) || p.Reach("s") != Disconnected {
			t.Errorf("hold-downs in seconds: %d", holdDowns)
		}
	})
}

// An operator's request outlasts the leadership that took it.
func TestWaitForASwitchEndsWithThePlane(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := New(Config{})
		p.add(topo.Switch{Name: "s"}, grace)
		time.AfterFunc(grace/2, p.Close)
		if err := p.AwaitFlow(t.Context(), "f", "s"); !errors.Is(err, p4.ErrDisconnected) {
			t.Errorf("got %v", err)
		}
	})
}

// A drain moves the traffic when this wait ends.
func TestWaitForASegmentIncludesTheSwitchesOfItsOtherRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := New(Config{})
		defer p.Close()
		p.add(topo.Switch{Name: "detour"}, grace)
		s := &state.Segment{Hops: []state.Hop{{Switch: "s"}}, Exit: "out", Alternate: &state.Route{Hops: []state.Hop{{Switch: "s"}, {Switch: "detour"}}}}
		ctx, cancel := context.WithTimeout(t.Context(), grace/2)
		defer cancel()
		if err := p.AwaitSegment(ctx, s); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}
