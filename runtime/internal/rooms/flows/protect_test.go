package flows_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func addProtected(f *roomtest.Federation, from, to string, bandwidth topo.Mbps) api.Flow {
	spec := f.Spec("f", from, to, bandwidth)
	spec.Protect = true
	return f.Add(spec)
}

func flowOf(f *roomtest.Federation) api.Flow {
	flow, err := f.Domains["a"].Flows.Flow(f.Context(), "f")
	f.Must(err)
	return flow
}

func TestProtectedFlowSwitchesOverWithNoComputationAndGetsANewBackup(t *testing.T) {
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, func(f *roomtest.Federation) {
			a := f.Domains["a"]
			if flow := addProtected(f, "a/s", "b/t", 0); !flow.Protected || flow.Cost != 6 || flow.Backups[0].Cost != 13 {
				t.Errorf("got %+v", flow)
			}
			f.Expect("f", roomtest.ThroughX+" | "+roomtest.ThroughY)
			before, resume := a.State.Flow("f"), make(chan struct{})
			if roots, _ := a.Switches.Flows.Load("f"); len(roots) != 2 {
				t.Errorf("the ingress switch has %d paths", len(roots))
			}

			f.Domains["y"].BeforeCompute.Store(new(func() { <-resume }))
			f.SetLink("x/e", "b/g1", false)
			synctest.Wait()
			if after := a.State.Flow("f"); after.Group != before.BackupGroup || after.Paths[0] != before.Backups[0] {
				t.Errorf("%+v became %+v", before, after)
			}
			close(resume)
			f.Expect("f", roomtest.ThroughY)
			counts, _ := a.Flows.Counts()
			if flow := flowOf(f); flow.Status != api.FlowUp || flow.Protected || !strings.Contains(flow.Detail, "unprotected: every other path") || counts.Unprotected != 1 {
				t.Errorf("got %+v", flow)
			}
			f.SetLink("x/e", "b/g1", true)
			f.Expect("f", roomtest.ThroughX+" | "+roomtest.ThroughY)
			f.Must(a.Flows.DeleteFlow(f.Context(), "f"))
			f.Expect("f", "")
		})
	}
}

func TestBackupHasItsOwnReservationAndFollowsAResize(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "b/t", 8)
		if rival := f.Add(f.Spec("rival", "a/s", "b/t", 5)); rival.Cause != api.CauseInsufficientBandwidth {
			t.Errorf("a rival took the backup's bandwidth: %+v", rival)
		}
		for _, step := range []struct {
			bandwidth topo.Mbps
			want      string
		}{
			{3, "3: " + roomtest.ThroughX + " | 3: " + roomtest.ThroughY},
			{12, "10: " + roomtest.ThroughX + ", 2: " + roomtest.ThroughY},
			{10, "10: " + roomtest.ThroughX + " | 10: " + roomtest.ThroughY},
		} {
			_, err := f.Domains["a"].Flows.ResizeFlow(f.Context(), "f", step.bandwidth)
			f.Must(err)
			f.Expect("f", step.want)
		}
		// A reserved flow stays on what was its backup, and the old way protects it.
		f.SetLink("a/g1", "x/w", false)
		f.Expect("f", "10: "+roomtest.ThroughY)
		f.SetLink("a/g1", "x/w", true)
		f.Expect("f", "10: "+roomtest.ThroughY+" | 10: "+roomtest.ThroughX)
	})
}

func TestBackupThatFailsIsReplacedAndTheFlowStays(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "b/t", 0)
		group := f.Domains["a"].State.Flow("f").Group
		f.SetLink("y/w", "y/e", false)
		f.Expect("f", roomtest.ThroughX)
		f.SetLink("y/w", "y/e", true)
		f.Expect("f", roomtest.ThroughX+" | "+roomtest.ThroughY)
		if f.Domains["a"].State.Flow("f").Group != group {
			t.Error("the flow has moved")
		}
	})
}

// oneGateway has a single way out, g, with two interlinks. Behind it there is a
// cheap second way through m, and a dear one that keeps off m.
const oneGateway = `
domains:
  - name: a
    links: [{from: s, to: m}, {from: m, to: g}, {from: s, to: m, cost: 2}, {from: m, to: g, cost: 2}, {from: s, to: n, cost: 9}, {from: n, to: g}]
  - {name: b, switches: [t]}
interlinks: [{from: a/g, to: b/t}, {from: a/g, to: b/t, cost: 2}]`

func TestBackupAvoidsTheSwitchesThatItCan(t *testing.T) {
	roomtest.Run(t, oneGateway, nil, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "b/t", 0)
		f.Expect("f", "a/s a/m a/g b/t | a/s a/n a/g b/t")
		if flow := flowOf(f); flow.Backups[0].Cost != 12 || flow.Backups[0].Exit == flow.Paths[0].Exit {
			t.Errorf("got %+v", flow)
		}
		f.SetLink("a/n", "a/g", false)
		f.Expect("f", "a/s a/m a/g b/t | a/s a/m a/g b/t")
		if flow := flowOf(f); flow.Backups[0].Cost != 6 || flow.Backups[0].Port == flow.Paths[0].Port {
			t.Errorf("the repaired backup shares a link: %+v", flow)
		}
	})
}

func TestRepairKeepsOffTheBackupsLinks(t *testing.T) {
	const ring = `domains: [{name: a, links: [{from: s, to: t}, {from: s, to: m}, {from: m, to: t}, {from: s, to: n, cost: 5}, {from: n, to: t}]}, {name: b, switches: [t]}]`
	roomtest.Run(t, ring, nil, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "a/t", 1)
		f.SetLink("a/s", "a/t", false)
		f.Expect("f", "1: a/s a/n a/t | 1: a/s a/m a/t")
	})
}

func TestBackupKeepsOutOfADomainThatCannotHoldOne(t *testing.T) {
	for older, detail := range map[string]string{"y": "every other path", "b": `"b" runs a release that has no backups`} {
		roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Released = d.Domain == older }, func(f *roomtest.Federation) {
			if flow := addProtected(f, "a/s", "b/t", 0); flow.Status != api.FlowUp || !strings.Contains(flow.Detail, detail) {
				t.Errorf("got %+v", flow.Outcome)
			}
			f.Expect("f", roomtest.ThroughX)
		})
	}
}

func TestLogDoesNotBlameOtherDomainsForAMissingBackup(t *testing.T) {
	var log strings.Builder
	logger := hclog.New(&hclog.LoggerOptions{Output: &log})
	const oneLink = `domains: [{name: a, links: [{from: s, to: t}]}, {name: b, switches: [t]}]`
	roomtest.Run(t, oneLink, func(d *roomtest.Domain) { d.Logger = logger }, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "a/t", 0)
	})
	if want := "every other path shares a link or a risk with it"; !strings.Contains(log.String(), want) {
		t.Errorf("want %q in:\n%s", want, &log)
	}
}

func TestNewLeaderWaitsToHearWhoCanHoldABackup(t *testing.T) {
	var connecting sync.RWMutex
	slowToConnect := func(d *roomtest.Domain) {
		d.PeerConfig = func(cfg *peer.Config) {
			dial := cfg.Dial
			cfg.Dial = func(ctx context.Context, address string) (net.Conn, error) {
				connecting.RLock()
				defer connecting.RUnlock()
				return dial(ctx, address)
			}
		}
	}
	roomtest.Run(t, roomtest.Diamond, slowToConnect, func(f *roomtest.Federation) {
		f.Settle()
		connecting.Lock()
		defer connecting.Unlock()
		f.ReplaceLeader("a")
		backup := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 0), Ingress: "s", Destination: "b", Disjoint: new(peerpb.Disjoint)}
		if _, err := f.Domains["a"].PCE.Quote(f.Context(), backup); !errors.Is(err, peer.ErrUnavailable) {
			t.Errorf("got %v", err)
		}
	})
}

func TestReoptimizeLeavesADetourOnlyForACheaperPath(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.Add(f.Spec("f", "a/s", "b/t", 10))
		f.SetLink("x/w", "x/m", false)
		f.Settle()
		path := a.State.Flow("f").Paths[0].ID
		if flow, err := a.Flows.Reoptimize(f.Context(), "f"); err != nil || flow.Cost != 90 || a.State.Flow("f").Paths[0].ID != path {
			t.Errorf("got %+v, %v", flow, err)
		}
		f.SetLink("x/w", "x/m", true)
		f.Expect("f", "10: "+roomtest.AroundM)
		if flow, err := a.Flows.Reoptimize(f.Context(), "f"); err != nil || flow.Cost != 60 {
			t.Errorf("got %+v, %v", flow, err)
		}
		f.Expect("f", "10: "+roomtest.ThroughX)

		f.Add(f.Spec("refused", "a/s", "b/t", 11))
		_, err := a.Flows.Reoptimize(f.Context(), "refused")
		f.WantCode(err, api.CodeConflict, "not up")
		_, err = a.Flows.Reoptimize(f.Context(), "nope")
		f.WantCode(err, api.CodeNotFound, `"nope"`)
	})
}

func TestRepairThatMakesRoomForABackupIsFollowedByOne(t *testing.T) {
	// The cheapest path crosses from one side of the ladder to the other, and blocks both.
	const ladder = `domains: [{name: b, switches: [t]}, {name: a, links: [
  {from: s, to: m}, {from: m, to: n}, {from: n, to: t}, {from: m, to: t, cost: 4}, {from: s, to: n, cost: 5}]}]`
	roomtest.Run(t, ladder, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.SetLink("a/s", "a/n", false)
		addProtected(f, "a/s", "a/t", 0)
		f.Expect("f", "a/s a/m a/n a/t")
		a.Switches.Await.Store(new(func(context.Context, *state.Segment) error { time.Sleep(40 * time.Millisecond); return nil }))
		f.Must(a.Topology.Drain(f.Context(), api.Drain{Switch: "m", Neighbor: "n", Drained: true}))
		f.SetLink("a/s", "a/n", true)
		time.Sleep(a.Timers.Silence)
		f.Expect("f", "a/s a/m a/t | a/s a/n a/t")
	})
}

func TestReservedFlowWithNoBackupSaysWhyAndAsksEverLessOften(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		if flow := addProtected(f, "a/s2", "b/t", 1); !strings.Contains(flow.Detail, "shares a link or a risk with it, or lacks the bandwidth") {
			t.Errorf("got %+v", flow.Outcome)
		}
		f.Settle()
		before := a.Trees.Load()
		time.Sleep(32 * a.Timers.Hold)
		if trees := a.Trees.Load() - before; trees == 0 || trees > 6 {
			t.Errorf("it asked for %d trees", trees)
		}
	})
}

func TestFlappingDomainDoesNotKeepAnUnprotectedFlowSearching(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		addProtected(f, "a/s2", "b/t", 1)
		flap := func(times int) {
			for i := range 2 * times {
				f.SetLink("y/w", "y/e", i%2 == 1)
				time.Sleep(500 * time.Millisecond)
			}
		}
		flap(5)
		before := a.Trees.Load()
		flap(20)
		if trees := a.Trees.Load() - before; trees > 2 {
			t.Errorf("it asked for %d trees", trees)
		}
	})
}

func TestSecondRepairGetsASearchForABackupOfItsOwn(t *testing.T) {
	// As above, with a way round s-m.
	const ladder = `domains: [{name: b, switches: [t]}, {name: a, links: [{from: s, to: k}, {from: k, to: m},
  {from: s, to: m}, {from: m, to: n}, {from: n, to: t}, {from: m, to: t, cost: 4}, {from: s, to: n, cost: 9}]}]`
	roomtest.Run(t, ladder, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.SetLink("a/m", "a/t", false)
		addProtected(f, "a/s", "a/t", 0)
		time.Sleep(a.Timers.Silence)
		a.Switches.Await.Store(new(func(context.Context, *state.Segment) error { time.Sleep(40 * time.Millisecond); return nil }))
		f.SetLink("a/s", "a/m", false)
		time.Sleep(2*a.Timers.Heartbeat - 100*time.Millisecond)
		f.SetLink("a/m", "a/t", true)
		f.Must(a.Topology.Drain(f.Context(), api.Drain{Switch: "m", Neighbor: "n", Drained: true}))
		time.Sleep(a.Timers.Silence)
		f.Expect("f", "a/s a/k a/m a/t | a/s a/n a/t")
	})
}

func TestShrinkDoesNotUndoASwitchOverThatItOverlaps(t *testing.T) {
	for name, shrinkLandsFirst := range map[string]bool{"the shrink is stored first": true, "the switch-over is stored first": false} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			a := f.Domains["a"]
			addProtected(f, "a/s", "b/t", 4)
			f.Settle()
			a.BeforeApply.Store(new(func(c state.Command) {
				if c.SetPaths != nil {
					time.Sleep(10 * time.Millisecond)
				} else if c.SwitchOver != nil && shrinkLandsFirst {
					time.Sleep(20 * time.Millisecond)
				}
			}))
			go func() { _, _ = a.Flows.ResizeFlow(f.Context(), "f", 2) }()
			synctest.Wait()
			f.Domains["x"].End() // so the shrink holds the flow's lock until x falls silent
			f.SetLink("a/g1", "x/w", false)
			time.Sleep(100 * time.Millisecond)
			if way := f.Trace(a.State.Flow("f").Paths[0].ID); way != roomtest.ThroughY {
				t.Errorf("%s: the flow is on %q", name, way)
			}
		})
	}
}
