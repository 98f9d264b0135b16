package apply_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// expect applies a set in domain a, and checks the changes, as in "add f, delete g".
func expect(f *roomtest.Federation, set api.FlowSet, want string) api.FlowChanges {
	f.Helper()
	changes, err := f.Domains["a"].Applier.Apply(f.Context(), set)
	f.Must(err)
	var got []string
	for _, c := range changes.Changes {
		got = append(got, strings.TrimSuffix(fmt.Sprintf("%s %s: %s", c.Action, c.Name, c.Error), ": "))
	}
	if strings.Join(got, ", ") != want {
		f.Fatalf("the changes are %q, want %q", got, want)
	}
	f.Settle()
	return changes
}

func setOf(specs ...api.FlowSpec) api.FlowSet { return api.FlowSet{Flows: specs} }

func TestASecondRunChangesNothingAndPruningSparesOthersFlows(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		for _, domain := range []string{"a", "b"} {
			f.Must(f.Edit(domain, func(d *topo.Domain) {
				d.Meshes, d.Hosts[0].Mesh = []topo.Mesh{{Name: "m", Domains: []string{"a", "b"}}}, "m"
			}))
		}
		theirs := f.Spec("theirs", "b/t", "a/s", 1)
		theirs.BothDirections = true
		_, err := f.Domains["b"].Returns.AddFlow(f.Context(), theirs, "")
		f.Must(err)
		f.Settle()
		others := a.State.Flows()
		if len(others) != 2 {
			f.Fatalf("want a mesh's flow and a return flow, got %d", len(others))
		}

		one, two, old := f.Spec("one", "a/s", "b/t", 0), f.Spec("two", "a/s", "b/t", 8), f.Spec("old", "a/s", "b/t", 9)
		f.Add(old)
		f.Settle()
		stored := a.State.Flows()
		expect(f, api.FlowSet{Flows: []api.FlowSpec{one, two}, Prune: true, DryRun: true}, "add one, add two, delete old")
		if len(a.State.Flows()) != len(stored) || a.State.Flow("old") == nil {
			f.Error("the dry run has changed the flows")
		}
		if changes := expect(f, setOf(one), "add one"); changes.Unlisted != 1 {
			f.Errorf("got %+v", changes)
		}
		set := api.FlowSet{Flows: []api.FlowSpec{one, two}, Prune: true}
		expect(f, set, "add two, delete old")
		f.Expect("two", "8: "+roomtest.ThroughX) // with the bandwidth of the pruned flow
		before := a.State.Flow("two")
		if changes := expect(f, set, ""); changes.Unchanged != 2 || a.State.Flow("two") != before {
			f.Errorf("got %+v", changes)
		}

		set.Flows[0].Src, set.Flows[1].Src = two.Src, one.Src
		expect(f, set, "replace one, replace two")
		expect(f, api.FlowSet{Prune: true}, "delete one, delete two")
		for _, flow := range others {
			if a.State.FlowByID(flow.ID) == nil {
				f.Errorf("%s was pruned", flow.Name)
			}
			_, err := a.Applier.Apply(f.Context(), setOf(f.Spec(flow.Name, "a/s", "b/t", 0)))
			f.WantCode(err, api.CodeInvalid, "flows[0].name")
		}
	})
}

func TestANameThatOnlyLooksLikeAnotherIsRefused(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		named := func(name string, dscp uint8) api.FlowSpec {
			spec := f.Spec(name, "a/s", "b/t", 0)
			spec.DSCP = &dscp
			return spec
		}
		present := []api.FlowSpec{named("K\u00f6ln", 1), named("Zu\u0308rich", 2), named("k\u00f6ln", 3)}
		expect(f, setOf(present...), "add K\u00f6ln, add Zu\u0308rich, add k\u00f6ln")
		for _, set := range [][]api.FlowSpec{
			{named("Ko\u0308ln", 1)},
			{named("Z\u00fcrich", 2)},
			{named("a b", 4), named("a\u00a0b", 5)},
		} {
			_, err := f.Domains["a"].Applier.Apply(f.Context(), api.FlowSet{Flows: set, Prune: true})
			f.WantCode(err, api.CodeInvalid, "only looks like")
		}
		expect(f, api.FlowSet{Flows: present, Prune: true}, "")
	})
}

func TestAChangeInPlaceLeavesNoGap(t *testing.T) {
	for _, protocol := range []string{"cr", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, func(f *roomtest.Federation) {
			f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Match: topo.Match{Class: "bulk"}, Deny: true}} }))
			f.Must(f.Edit("b", func(d *topo.Domain) { d.Policies = []topo.Policy{{Match: topo.Match{Class: "banned"}, Deny: true}} }))
			a, b, spec := f.Domains["a"], f.Domains["b"], f.Spec("f", "a/s", "b/t", 0)
			expect(f, setOf(spec), "add f")
			id := a.State.Flow("f").ID
			for _, d := range f.Domains {
				d.BeforeApply.Store(new(func(state.Command) {
					flow := a.State.FlowByID(id)
					if flow == nil || flow.Paths == nil || slices.ContainsFunc(flow.Paths, func(p state.Path) bool { return !strings.HasSuffix(f.Trace(p.ID), "b/t") }) {
						f.Errorf("a gap: %+v", flow)
					}
				}))
			}
			for _, step := range []struct {
				change func()
				want   string
			}{
				{func() { spec.Class = "bulk" }, roomtest.ThroughY},
				{func() { spec.Class, spec.Bandwidth, spec.Protect = "", 6, true }, "6: " + roomtest.ThroughX + " | 6: " + roomtest.ThroughY},
				{func() { spec.Bandwidth, spec.Protect = 4, false }, "4: " + roomtest.ThroughX},
				{func() { spec.BothDirections = true }, "4: " + roomtest.ThroughX},
				{func() { spec.Protect = true }, "4: " + roomtest.ThroughX + " | 4: " + roomtest.ThroughY},
				{func() { spec.Class, spec.Protect = "bulk", false }, "4: " + roomtest.ThroughY},
				{func() { spec.BothDirections, spec.Bandwidth = false, 0 }, roomtest.ThroughY},
			} {
				step.change()
				expect(f, setOf(spec), "change f")
				f.Expect("f", step.want)
				expect(f, setOf(spec), "")
				own, back := a.State.Flow("f"), b.State.Flows()
				if spec.BothDirections != (back != nil) ||
					back != nil && (back[0].Class != own.Class || back[0].Bandwidth != own.Bandwidth || (back[0].Backups != nil) != own.Protect || back[0].Paths == nil) {
					f.Errorf("for %+v, b keeps %+v", spec, back)
				}
			}
			spec.Class = "banned"
			if changes, err := a.Applier.Apply(f.Context(), setOf(spec)); err != nil || !strings.Contains(changes.Changes[0].Error, "stays as it was") || a.State.Flow("f").Class != "bulk" {
				f.Errorf("got %+v, %v", changes, err)
			}
			f.Expect("f", roomtest.ThroughY)
		})
	}
}

func TestAReturnFlowThatGoesLeavesItsQuotaToAnotherChange(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("b", func(d *topo.Domain) { d.Policies = []topo.Policy{{MaxBandwidth: new(topo.Mbps(7))}} }))
		grows, pair := f.Spec("grows", "a/s", "b/t", 1), f.Spec("pair", "a/s", "b/t", 3)
		pair.BothDirections = true
		expect(f, setOf(grows, pair), "add grows, add pair")
		grows.Bandwidth, pair.BothDirections = 4, false
		f.Domains["a"].BeforeApply.Store(new(func(c state.Command) {
			if c.SetPaths != nil && c.SetPaths.Bandwidth == pair.Bandwidth {
				time.Sleep(time.Second) // on the test's clock, so a change that does not wait comes first
			}
		}))
		expect(f, setOf(grows, pair), "change grows, change pair")
	})
}

func TestAFlowThatIsDownTakesAnyChange(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 50)
		expect(f, setOf(spec), "add f")
		spec.Bandwidth = 40
		expect(f, setOf(spec), "change f")
		if changes := expect(f, setOf(spec), ""); !slices.Equal(changes.Down, []string{"f"}) {
			f.Errorf("got %+v", changes)
		}
		spec.Bandwidth, spec.Class = 4, "bulk"
		if flow := expect(f, setOf(spec), "change f").Changes[0].Flow; flow.Status != api.FlowUp || flow.Class != "bulk" {
			f.Errorf("got %+v", flow)
		}
	})
}

func TestASetWithFaultsChangesNothingAndNamesThemAll(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.Format = state.Format2 }, func(f *roomtest.Federation) {
		kept, other, good := f.Spec("kept", "a/s", "b/t", 0), f.Spec("other", "a/s", "b/t", 0), f.Spec("good", "a/s", "b/t", 0)
		f.Add(kept)
		f.Add(other)
		twin, bad := other, api.FlowSpec{Name: "good", Src: good.Dst, Dst: netip.MustParsePrefix("192.0.2.0/24"), DSCP: new(uint8(64))}
		twin.Name, kept.Class = "twin", "bulk"
		_, err := f.Domains["a"].Applier.Apply(f.Context(), setOf(good, bad, twin, kept, good))
		for _, fault := range []string{"[1].name: ", "[1].src: ", "[1].dst: ", "[1].dscp: ", `[2]: the same traffic is carried by "other"`, "[3]: only its bandwidth", `[4]: flow "good"`} {
			f.WantCode(err, api.CodeInvalid, "flows"+fault)
		}
		if flows := f.Domains["a"].State.Flows(); len(flows) != 2 {
			f.Errorf("there are %d flows", len(flows))
		}
	})
}
