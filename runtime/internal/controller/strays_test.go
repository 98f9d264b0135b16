package controller

import (
	"testing"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

func TestAPathReleasedBeforeItsSwitchIsReadIsNoStray(t *testing.T) {
	inCluster(t, 1, nil, func(c *cluster) {
		c.applyNetwork(c.withSwitches("s"))
		c.putInForce(joinedAt("s"), topo.Border{Interlink: "dz", Port: 3})
		segment := state.Segment{Key: state.Key{Path: "p"}, Claim: state.Claim{Source: "d"}, Hops: []state.Hop{{Switch: "s", In: 1, Out: 3}}, Label: 99}
		log := c.leader().current().term.Log
		must(c.T, log.Apply(state.Command{Hold: &state.Hold{Segment: segment, MaxPaths: 1, MaxHolds: 1}}))
		next := newBareLeader(c.Context(), c.leader())
		defer next.term.End()
		must(c.T, log.Apply(state.Command{Release: &state.Release{Key: segment.Key, Known: true}}))
		if next.machine.HasLabel(99) {
			c.Fatal("the segment is still stored")
		}
		vet := func(label uint32) error {
			return next.vetSwitch("s", func() ([]p4.Rule, error) { return []p4.Rule{p4.LabelRule{Label: label}}, nil })
		}
		if vet(98) == nil {
			c.Error("a label that was never stored is taken for ours")
		}
		must(c.T, vet(99))
	})
}
