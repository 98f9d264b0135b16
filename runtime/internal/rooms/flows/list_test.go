package flows_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

func TestListGoesInOrderFromAnyNameAndCountsFollowChanges(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		var names []string
		for i := range 600 { // stored and not placed, which is quicker
			spec := f.Spec(fmt.Sprint("f", i), "a/s", "b/t", 0)
			spec.Src = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32)
			f.Must(a.Apply(state.Command{AddFlow: &state.AddFlow{Limit: 1000, Flow: state.Flow{FlowSpec: state.FlowSpec(spec), ID: spec.Name}}}))
			names = append(names, spec.Name)
		}
		total := func(c api.FlowCounts, _ map[api.Cause]int) int { return c.Up + c.Down + c.Pending }
		before := total(a.Flows.Counts())
		f.Must(a.Apply(state.Command{DeleteFlow: &state.DeleteFlow{Name: "f0"}}))
		if after := total(a.Flows.Counts()); before != 600 || after != 599 {
			t.Errorf("it counts %d, and then %d", before, after)
		}
		names = slices.Sorted(slices.Values(names[1:]))
		for from, skipped := range map[string]int{"": 0, names[7]: 7, names[7] + " ": 8, "g": 599} {
			var got []string
			for flow := range a.Flows.From(from) {
				got = append(got, flow.Name)
			}
			if !slices.Equal(got, names[skipped:]) {
				t.Errorf("from %q it lists %q", from, got)
			}
		}
	})
}
