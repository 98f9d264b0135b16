package topology_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func epochOfX(f *roomtest.Federation) peer.Epoch { return f.Domains["a"].Mesh.Membership()["x"] }

func TestOnlyAChangeThatCanAlterAPathIsAnnounced(t *testing.T) {
	for name, c := range map[string]struct {
		policies  []topo.Policy
		a, b      string
		announced bool
	}{
		"a link that no path takes":                       {nil, "x/w", "x/e", false},
		"a link that one class takes":                     {[]topo.Policy{{Match: topo.Match{Class: "bulk"}, Avoid: []string{"m"}}}, "x/w", "x/e", true},
		"a link that all other classes take":              {[]topo.Policy{{Match: topo.Match{Class: topo.DefaultClass}}, {Avoid: []string{"m"}}}, "x/w", "x/e", true},
		"a link that only the default class may not take": {[]topo.Policy{{Match: topo.Match{Class: topo.DefaultClass}, Deny: true}}, "x/w", "x/m", true},
		"a link with a dearer way round it":               {nil, "x/w", "x/m", true},
		"an interlink":                                    {nil, "x/e", "b/g1", true},
	} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = c.policies }))
			before := epochOfX(f)
			f.SetLink(c.a, c.b, false)
			if f.Settle(); (epochOfX(f) != before) != c.announced || len(f.Domains["x"].Topology.Now().Down) == 0 {
				t.Errorf("%s: the epoch went from %v to %v", name, before, epochOfX(f))
			}
		})
	}
}

func TestEpochsAreSpacedOutAndTheLastIsFinal(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		x, first := f.Domains["x"].Topology, epochOfX(f)
		for i := range 100 {
			f.Must(x.Drain(f.Context(), api.Drain{Switch: "m", Drained: i%2 == 1}))
			if x.Now().DrainedSwitches["m"] != (i%2 == 1) {
				t.Fatal("the domain's own view lags")
			}
			time.Sleep(100 * time.Millisecond)
		}
		during := epochOfX(f)
		if n := during.Change - first.Change; n < 10 || n > 15 || !during.Provisional {
			t.Errorf("%d epochs in 10 s, the last %+v", n, during)
		}
		if f.Settle(); epochOfX(f).Provisional || epochOfX(f).Change <= during.Change {
			t.Errorf("at rest the epoch is %+v", epochOfX(f))
		}
	})
}

func TestInterlinkIsClosedByEitherEndOrBySilence(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		usable := func(interlink string) bool {
			f.Settle()
			now := f.Domains["a"].Topology.Now()
			arc, _ := now.Graph.Border(interlink)
			return now.Usable(arc)
		}
		f.Must(f.Domains["x"].Topology.Drain(f.Context(), api.Drain{Interlink: "ax", Drained: true}))
		if usable("ax") || !usable("ay") {
			t.Error("the far end's drain is not honoured")
		}
		f.Domains["y"].End()
		if time.Sleep(f.Domains["a"].Timers.Silence); usable("ay") {
			t.Error("an interlink to a silent domain is usable")
		}
	})
}

func TestAnInterlinkThatBothEndsCloseTakesOneEpochAtEach(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		before := epochOfX(f)
		for _, domain := range []string{"x", "b"} {
			f.Must(f.Domains[domain].Topology.Drain(f.Context(), api.Drain{Interlink: "xb", Drained: true}))
			f.Settle()
		}
		if epochs := epochOfX(f).Change - before.Change; epochs != 1 {
			t.Errorf("it took %d epochs", epochs)
		}
	})
}

func TestARebuildHoldsUpNoWriteAndEveryReaderSeesTheLastOne(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		x, rebuilding, resume := f.Domains["x"], make(chan struct{}, 1), make(chan struct{})
		x.Switches.BeforeNetwork.Store(new(func() { rebuilding <- struct{}{}; <-resume }))
		network := x.Topology.Stored().Domain
		network.Policies = []topo.Policy{{Deny: true}}
		f.Must(x.Log.Apply(state.Command{SetNetwork: &state.SetNetwork{Domain: network}}))
		<-rebuilding
		f.Must(x.Log.Apply(state.Command{SetDrained: &state.SetDrained{Switches: []string{"m"}, Drained: true}}))
		close(resume)
		if now := x.Topology.Now(); len(now.Graph.Domain().Policies) != 1 || !now.DrainedSwitches["m"] {
			t.Errorf("after both writes: policies %v, drained %v", now.Graph.Domain().Policies, now.DrainedSwitches)
		}
	})
}

func TestBadChangesAreRefusedWithTheCause(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		x := f.Domains["x"].Topology
		f.Add(f.Spec("f", "a/s", "b/t", 8))
		f.WantCode(x.Drain(f.Context(), api.Drain{Switch: "nope"}), api.CodeNotFound, `"nope"`)
		f.WantCode(x.Drain(f.Context(), api.Drain{Interlink: "ay"}), api.CodeNotFound, `"ay"`)
		f.WantCode(x.Drain(f.Context(), api.Drain{}), api.CodeInvalid, "name a switch")
		f.WantCode(f.Edit("x", func(d *topo.Domain) { d.Links[0].Bandwidth = 7 }), api.CodeConflict, "8 Mbit/s reserved")
		old := x.Stored()
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Links[0].Bandwidth = 8 }))
		_, err := x.Apply(f.Context(), old)
		f.WantCode(err, api.CodeConflict, "revision")
		f.Add(f.Spec("g", "a/s", "b/t", 2))
		f.Expect("g", "2: "+roomtest.AroundM)
	})
}
