package rooms_test

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func eventsOf(f *roomtest.Federation, domain string, q api.EventQuery) []api.Event {
	return history.Page(state.HistoryOf(f.Domains[domain].State), q).Events
}

// expectEvents does something, and returns the events of a domain that follow and match.
// Each is wanted as "KIND CAUSE WHERE".
func expectEvents(f *roomtest.Federation, domain string, q api.EventQuery, do func(), want ...string) []api.Event {
	f.Helper()
	q.After = history.Page(state.HistoryOf(f.Domains[domain].State), q).Latest
	do()
	f.Settle()
	var got []string
	events := eventsOf(f, domain, q)
	for _, e := range events {
		got = append(got, strings.Join(strings.Fields(fmt.Sprint(e.Kind, " ", e.Cause, " ", e.Interlink, " ", e.Switch, " ", e.Neighbor)), " "))
		f.Log(e.Message)
	}
	if !slices.Equal(got, want) {
		f.Fatalf("domain %s recorded %q, want %q", domain, got, want)
	}
	return events
}

var ofFlow = api.EventQuery{Flow: "f"}

func setLink(f *roomtest.Federation, a, b string, up bool) func() {
	return func() { f.SetLink(a, b, up) }
}

func drain(f *roomtest.Federation, domain string, d api.Drain) func() {
	return func() { f.Must(f.Domains[domain].Topology.Drain(history.WithOperator(f.Context(), "bob"), d)) }
}

func TestEachMoveOfAFlowNamesItsCause(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		expect := func(do func(), want ...string) []api.Event {
			f.Helper()
			time.Sleep(time.Minute) // or the domains would hold back their epochs
			return expectEvents(f, "a", ofFlow, do, want...)
		}
		edit := func(domain string, change func(*topo.Domain)) func() {
			return func() { f.Must(f.Edit(domain, change)) }
		}
		const back = "flow_moved cheaper_path"
		expect(func() { f.Add(f.Spec("f", "a/s", "b/t", 0)) }, "flow_added", "flow_up added")

		e := expect(setLink(f, "a/s", "a/g1", false), "flow_moved link_down s g1")[0]
		if e.Old.Cost != 6 || e.Old.Paths[0].Exit != "ax" || e.New.Cost != 13 || e.New.Paths[0].Exit != "ay" || e.DownSeconds == 0 {
			t.Errorf("got %s", e.Message)
		}
		expect(setLink(f, "a/s", "a/g1", true), back)
		expect(setLink(f, "a/g1", "x/w", false), "flow_moved link_down ax")
		expect(setLink(f, "a/g1", "x/w", true), back)
		expect(setLink(f, "x/e", "b/g1", false), "flow_moved remote_failure ax")
		expect(setLink(f, "x/e", "b/g1", true), back)
		expect(setLink(f, "x/w", "x/m", false), "flow_repriced repair")
		expect(setLink(f, "x/w", "x/m", true), back)

		if e := expect(drain(f, "a", api.Drain{Switch: "g1", Drained: true}), "flow_moved drain g1")[0]; e.DownSeconds != 0 {
			t.Errorf("a drain has no gap, yet: %s", e.Message)
		}
		expect(drain(f, "a", api.Drain{Switch: "g1"}), back)
		expect(drain(f, "x", api.Drain{Interlink: "xb", Drained: true}), "flow_moved remote_change ax")
		expect(drain(f, "x", api.Drain{Interlink: "xb"}), back)

		expect(edit("a", func(d *topo.Domain) { d.Policies = []topo.Policy{{Avoid: []string{"g1"}}} }), "flow_moved policy")
		expect(edit("a", func(d *topo.Domain) { d.Policies = nil }), back)
		expect(edit("a", func(d *topo.Domain) { d.Links[0].Cost = 50 }), "flow_moved network_change")
	})
}

func TestACutThatTheFarEndReportsFirstIsStillOurOwn(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		a := f.Domains["a"]
		expectEvents(f, "a", ofFlow, func() {
			resume := a.Stall(func(c state.Command) bool { return c.SetPaths != nil || c.Hold != nil })
			f.Must(a.Signalling.Mark([]state.Key{{Path: a.State.Flow("f").Paths[0].ID}}, state.Broken))
			f.SetLink("a/g1", "x/w", false)
			time.Sleep(time.Second)
			resume()
		}, "flow_moved link_down ax")
	})
}

func TestTimeDownOutlivesALeader(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s2", "b/t", 0))
		cut := time.Now()
		if e := expectEvents(f, "a", ofFlow, setLink(f, "a/s2", "a/s", false), "flow_down link_down s2 s")[0]; !strings.HasPrefix(e.Detail, "unreachable") {
			t.Errorf("got %s", e.Message)
		}
		f.ReplaceLeader("a")
		time.Sleep(time.Minute)
		e := expectEvents(f, "a", ofFlow, setLink(f, "a/s2", "a/s", true), "flow_up path_found")[0]
		if want := e.Time.Sub(cut).Seconds(); e.DownSeconds < want-0.01 || e.DownSeconds > want+0.01 || !f.Domains["a"].State.Flow("f").DownSince.IsZero() {
			t.Errorf("it was down for %v s, and the history says: %s", want, e.Message)
		}
	})
}

func TestReasonForAMoveOutlivesALeader(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.SetLink("a/s", "a/g2", false)
		expectEvents(f, "a", ofFlow, drain(f, "a", api.Drain{Interlink: "ax", Drained: true})) // it has nowhere to go
		f.ReplaceLeader("a")
		expectEvents(f, "a", ofFlow, setLink(f, "a/s", "a/g2", true), "flow_moved drain ax")
	})
}

func TestOperatorsMatchTheirRecordsByAPathsID(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("payroll", "a/s", "b/t", 4))
		ofPath := api.EventQuery{PathPrefix: eventsOf(f, "a", api.EventQuery{Kinds: []api.EventKind{api.EventFlowUp}})[0].New.Paths[0].ID}
		e := expectEvents(f, "x", ofPath, setLink(f, "x/w", "x/m", false), "segment_repaired link_down w m")[0]
		if e.Source != "a" || !slices.Equal(e.Old.Paths[0].Switches, []string{"w", "m", "e"}) || !slices.Equal(e.New.Paths[0].Switches, []string{"w", "e"}) {
			t.Errorf("got %s", e.Message)
		}
		expectEvents(f, "x", ofPath, setLink(f, "x/w", "x/e", false), "segment_removed link_down w e")
		if got := eventsOf(f, "b", ofPath); len(got) != 2 || got[0].Kind != api.EventSegmentAdded || got[1].Kind != api.EventSegmentRemoved || got[1].Cause != "" {
			t.Errorf("the destination has %+v", got)
		}
		for domain, secret := range map[string]string{"a": `"m"`, "b": "payroll", "x": "payroll"} {
			if all := fmt.Sprintf("%+v", eventsOf(f, domain, api.EventQuery{})); strings.Contains(all, secret) {
				t.Errorf("domain %s knows of %s: %s", domain, secret, all)
			}
		}
	})
}

func TestBackupsAndRefusalsAreRecorded(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 4)
		spec.Protect = true
		expectEvents(f, "a", ofFlow, func() { f.Add(spec) }, "flow_added", "flow_up added", "flow_protected")
		expectEvents(f, "a", ofFlow, setLink(f, "a/g2", "y/w", false), "flow_unprotected link_down ay")
		expectEvents(f, "a", ofFlow, setLink(f, "a/g2", "y/w", true), "flow_protected")
		if e := expectEvents(f, "a", ofFlow, setLink(f, "x/e", "b/g1", false), "flow_moved remote_failure ax")[0]; !strings.Contains(e.Message, "switched to its backup") {
			t.Errorf("got %s", e.Message)
		}
		a := f.Domains["a"]
		expectEvents(f, "a", ofFlow, func() {
			a.Switches.RefuseFlow.Store(true)
			if _, err := a.Flows.ResizeFlow(f.Context(), "f", 6); err == nil {
				t.Error("the switch did not refuse")
			}
		}, "flow_resized", "flow_moved resize", "flow_resized", "flow_moved refused s")
	})
}

func TestOperatorsChangeHasTheNameTheThingAndBothSides(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a, bob := f.Domains["a"], history.WithOperator(f.Context(), "bob")
		spec := f.Spec("f", "a/s", "b/t", 4)
		for range 2 {
			_, err := a.Flows.AddFlow(bob, spec, "once")
			f.Must(err)
		}
		if _, err := a.Flows.AddFlow(bob, spec, "again"); err == nil {
			t.Error("the name was not taken")
		}
		_, err := a.Flows.ResizeFlow(bob, "f", 2)
		f.Must(err)
		drain(f, "a", api.Drain{Switch: "g1", Neighbor: "s", Drained: true})()
		f.Settle()
		drain(f, "a", api.Drain{Switch: "g1", Neighbor: "s"})()
		f.Settle()
		_, err = a.Flows.Reoptimize(bob, "f")
		f.Must(err)
		network := a.Topology.Stored()
		network.Domain.Policies = []topo.Policy{{TransitCost: 7}}
		_, err = a.Topology.Apply(bob, network)
		f.Must(cmp.Or(err, a.Flows.DeleteFlow(bob, "f")))

		got := eventsOf(f, "a", api.EventQuery{Operator: "bob"})
		want := []string{
			`flow "f" was added by bob; now: 10.0.`,
			`flow "f" was resized by bob; before: 4 Mbit/s; now: 2 Mbit/s`,
			`link "s" - "g1" was drained by bob; before: in service; now: drained`,
			`link "s" - "g1" was undrained by bob; before: drained; now: in service`,
			`flow "f" moved, as bob asked, because it was reoptimized; before: s > g2, out by ay`,
			`the network was changed by bob; revision 2; now: policies: 1: {transit_cost: 7}`,
			`flow "f" was deleted by bob; before: 10.0.`,
		}
		if !slices.EqualFunc(got, want, func(e api.Event, start string) bool { return strings.HasPrefix(e.Message, start) }) {
			t.Errorf("got %+v", got)
		}
	})
}

func TestSilentDomainAndLostReturnFlowAreRecorded(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 0)
		spec.BothDirections = true
		_, err := f.Domains["a"].Returns.AddFlow(f.Context(), spec, "")
		f.Must(err)
		forbid := func(policies ...topo.Policy) func() {
			return func() { f.Must(f.Edit("b", func(d *topo.Domain) { d.Policies = policies })) }
		}
		expectEvents(f, "a", ofFlow, forbid(topo.Policy{Match: topo.Match{SrcDomain: "b"}, Deny: true}), "return_down")
		expectEvents(f, "a", ofFlow, func() { f.ReplaceLeader("a") })
		expectEvents(f, "a", ofFlow, forbid(), "return_up")
		expectEvents(f, "a", ofFlow, forbid(topo.Policy{Match: topo.Match{SrcDomain: "b"}, Deny: true}), "return_down")
		expectEvents(f, "a", ofFlow, forbid(), "return_up")
		expectEvents(f, "a", ofFlow, forbid(topo.Policy{Match: topo.Match{SrcDomain: "b"}, Deny: true})) // too soon after the last
		expectEvents(f, "a", ofFlow, func() { time.Sleep(2 * time.Minute) }, "return_down")
		expectEvents(f, "a", ofFlow, forbid(), "return_up")
		got := expectEvents(f, "a", api.EventQuery{Kinds: []api.EventKind{"peer", "flow"}}, func() {
			f.Domains["x"].End()
			time.Sleep(time.Minute)
		}, "peer_down", "flow_moved silent_domain ax")
		if got[0].Name != "x" {
			t.Errorf("got %s", got[0].Message)
		}
	})
}

func TestANewLeaderNeitherRepeatsNorLeavesOpenASilence(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		silences, a := api.EventQuery{Kinds: []api.EventKind{"switch", "peer"}}, f.Domains["a"]
		replaceLeader := func() { f.ReplaceLeader("a"); time.Sleep(time.Minute) }
		expectEvents(f, "a", silences, func() { a.Switches.Silent.Store("s2", true); a.Topology.Refresh() }, "switch_down s2")
		expectEvents(f, "a", silences, func() { f.Domains["y"].End(); time.Sleep(time.Minute) }, "peer_down")
		expectEvents(f, "a", silences, replaceLeader)
		expectEvents(f, "a", silences, func() { a.Switches.Silent.Delete("s2"); replaceLeader() }, "switch_up s2")
		expectEvents(f, "a", silences, func() { f.ReplaceLeader("y"); time.Sleep(time.Minute) }, "peer_up")
	})
}

// roomtest panics at a command that the older replica could not read.
func TestEventsGoToTheLogAloneBesideAnOlderReplica(t *testing.T) {
	var logged bytes.Buffer
	var logging sync.Mutex
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) {
		if d.Domain == "a" {
			d.Format, d.Logger = state.Format2, hclog.New(&hclog.LoggerOptions{Output: &logged, Mutex: &logging})
		}
	}, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		expectEvents(f, "a", api.EventQuery{}, drain(f, "a", api.Drain{Interlink: "ax", Drained: true}))
	})
	for _, want := range []string{"drain: operator=bob", "flow_moved: flow=f cause=drain"} {
		if !strings.Contains(logged.String(), want) {
			t.Errorf("the log lacks %q:\n%s", want, &logged)
		}
	}
}

func TestStormOfMovesCostsNoWriteAndPushesOutNoOperatorsChange(t *testing.T) {
	const flows, storms = 250, 40
	roomtest.Run(t, `
domains: [{name: a, links: [{from: s, to: g1}, {from: s, to: g2}]}, {name: b, links: [{from: g1, to: t}, {from: g2, to: t}]}]
interlinks: [{from: a/g1, to: b/g1}, {from: a/g2, to: b/g2}]
protocol: cr`, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		drain(f, "a", api.Drain{Switch: "g2", Drained: true})()
		for i := range flows {
			_, err := a.Flows.AddFlow(history.WithOperator(f.Context(), "bob"), f.Spec(fmt.Sprint(i), "a/s", "b/t", 0), "")
			f.Must(err)
		}
		drain(f, "a", api.Drain{Switch: "g2"})()
		f.Settle()
		var eventsAlone atomic.Int64
		for _, d := range f.Domains {
			d.BeforeApply.Store(new(func(c state.Command) {
				if !c.Changes() {
					eventsAlone.Add(1)
				}
			}))
		}
		for i := range storms {
			for _, up := range []bool{false, true} {
				f.SetLink("a/s", fmt.Sprint("a/g", 1+i%2), up)
				f.Settle()
			}
		}
		moves := len(eventsOf(f, "a", api.EventQuery{Kinds: []api.EventKind{api.EventFlowMoved}, Limit: flows * storms}))
		changes := len(eventsOf(f, "a", api.EventQuery{Operator: "bob", Limit: 2 * flows}))
		if moves != flows*storms || changes != flows+2 || eventsAlone.Load() != 0 {
			t.Errorf("there are %d moves and %d of the operator's changes, and %d writes had nothing but events", moves, changes, eventsAlone.Load())
		}
	})
}
