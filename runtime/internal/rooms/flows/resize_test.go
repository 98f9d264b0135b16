package flows_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

func TestShrinkKeepsTheCostOfARepairThatItOverlaps(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.Add(f.Spec("f", "a/s", "b/t", 4))
		resume := a.Stall(func(c state.Command) bool { return c.SetPaths != nil })
		go func() { _, _ = a.Flows.ResizeFlow(f.Context(), "f", 2) }()
		synctest.Wait()
		f.SetLink("x/w", "x/m", false)
		time.Sleep(time.Second)
		resume()
		f.Expect("f", "2: "+roomtest.AroundM)
		if cost := flowOf(f).Cost; cost != 2*9 {
			t.Errorf("the source takes the flow to cost %d", cost)
		}
	})
}

func TestMoveThatTheIngressRefusesKeepsWhatHappenedMeanwhile(t *testing.T) {
	for _, c := range []struct {
		a, b, way string
		protect   bool
		cost      uint64
	}{
		{"x/w", "x/m", roomtest.AroundM, false, 9},
		{"x/e", "b/g1", roomtest.ThroughY, true, 13},
	} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			a, spec := f.Domains["a"], f.Spec("f", "a/s", "b/t", 2)
			spec.Protect = c.protect
			f.Add(spec)
			f.Domains["y"].Mesh.Announce(peer.Epoch{}, func(peer.Epoch) {}) // so that growing takes a computation
			f.Settle()
			resume, refused := make(chan struct{}), make(chan error)
			f.Domains["y"].BeforeCompute.Store(new(func() { <-resume }))
			go func() { _, err := a.Flows.ResizeFlow(f.Context(), "f", 4); refused <- err }()
			synctest.Wait()
			f.SetLink(c.a, c.b, false)
			time.Sleep(time.Second)
			path := a.State.Flow("f").Paths[0]
			a.BeforeApply.Store(new(func(c state.Command) {
				if c.SetPaths != nil && c.SetPaths.Bandwidth == 4 {
					a.Switches.RefuseFlow.Store(true)
				}
			}))
			close(resume)
			if err := <-refused; err == nil {
				t.Error("the flow has grown")
			}
			f.Expect("f", "2: "+c.way)
			if got := a.State.Flow("f").Paths[0]; got.ID != path.ID || uint64(got.Cost) != c.cost {
				t.Errorf("%+v became %+v", path, got)
			}
		})
	}
}
