package flows_test

// Another domain has a waiting flow search again and again, with no epoch to be blamed for.

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// searchesWhile counts a's computations while its flow waits for bandwidth, and y goads it 60 times.
func searchesWhile(f *roomtest.Federation, goad func(i int)) uint64 {
	f.Add(f.Spec("f", "a/s", "b/t", 15))
	f.SetLink("x/e", "b/g1", false)
	f.Expect("f", "insufficient_bandwidth")
	before := f.Domains["b"].PCEConfig.Budgets.Report("a").Computations.Answered
	for i := range 60 {
		goad(i)
	}
	return f.Domains["b"].PCEConfig.Budgets.Report("a").Computations.Answered - before
}

func TestHeartbeatsThatChangeWithoutAnEpochAreHeededEverLater(t *testing.T) {
	var binds atomic.Bool
	roomtest.Run(t, "protocol: sealed"+roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "y" {
			d.PeerConfig = func(cfg *peer.Config) { cfg.Binds = binds.Load }
		}
	}, func(f *roomtest.Federation) {
		spent := searchesWhile(f, func(i int) {
			binds.Store(i%2 == 0)
			time.Sleep(f.Domains["y"].Timers.Heartbeat)
		})
		if spent == 0 || spent > 100 {
			t.Errorf("60 claims of another release cost %d computations", spent)
		}
	})
}

func TestANeighbourThatKeepsFreeingBandwidthIsHeededAFewTimes(t *testing.T) {
	roomtest.Run(t, "protocol: sealed"+roomtest.Diamond, nil, func(f *roomtest.Federation) {
		y := f.Domains["y"]
		_, err := y.Flows.AddFlow(f.Context(), f.Spec("own", "y/w", "a/g2", 100), "")
		f.Must(err)
		own := state.Key{Path: y.State.Flow("own").Paths[0].ID}
		spent := searchesWhile(f, func(i int) {
			f.Must(y.Signalling.Shrink(f.Context(), own, topo.Mbps(99-i)))
			time.Sleep(100 * time.Millisecond)
		})
		if spent == 0 || spent > 40 {
			t.Errorf("60 shrinks cost %d computations", spent)
		}
	})
}
