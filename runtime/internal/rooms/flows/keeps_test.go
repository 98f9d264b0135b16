package flows_test

// A flow keeps what it has through changes that nobody asked of it.

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// square has two ways from s to t that share nothing. Its rung, once cheap, makes a
// way that touches both.
const square = `domains: [{name: b, switches: [t]}, {name: a, links: [
  {from: m, to: n, cost: 9}, {from: s, to: m}, {from: m, to: t, cost: 3}, {from: s, to: n, cost: 4}, {from: n, to: t}]}]`

func setCosts(f *roomtest.Federation, costs map[int]topo.Cost) {
	f.Must(f.Edit("a", func(d *topo.Domain) {
		for link, cost := range costs {
			d.Links[link].Cost, d.Links[link].ReverseCost = cost, cost
		}
	}))
}

func TestFlowTakesACheaperPathOnlyWithABackup(t *testing.T) {
	roomtest.Run(t, square, nil, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "a/t", 0)
		setCosts(f, map[int]topo.Cost{0: 1})
		f.Expect("f", "a/s a/m a/t | a/s a/n a/t")
		if flow := flowOf(f); !strings.Contains(flow.Detail, "cheaper path would have no backup") {
			t.Errorf("got %+v", flow.Outcome)
		}
		_, err := f.Domains["a"].Flows.Reoptimize(f.Context(), "f")
		f.WantCode(err, api.CodeConflict, "no backup")

		// A link that is no cheaper gives that path its backup.
		f.Must(f.Edit("a", func(d *topo.Domain) { d.Links = append(d.Links, topo.Link{From: "s", To: "t", Cost: 20}) }))
		if f.Expect("f", "a/s a/m a/n a/t | a/s a/t"); flowOf(f).Detail != "" {
			t.Errorf("got %+v", flowOf(f).Outcome)
		}
	})
}

func TestNewCostOfItsOwnPathLeavesAFlowProtected(t *testing.T) {
	for bandwidth, want := range map[topo.Mbps]string{0: "a/s a/n a/t | a/s a/m a/t", 2: "2: a/s a/n a/t | 2: a/s a/m a/t"} {
		roomtest.Run(t, square, nil, func(f *roomtest.Federation) {
			addProtected(f, "a/s", "a/t", bandwidth)
			setCosts(f, map[int]topo.Cost{0: 1, 2: 5})
			f.Expect("f", want)
		})
	}
}

func TestResizeThatTheIngressRefusesKeepsTheBackup(t *testing.T) {
	for _, bandwidth := range []topo.Mbps{2, 6} {
		roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
			a := f.Domains["a"]
			addProtected(f, "a/s", "b/t", 4)
			f.Settle()
			backup := a.State.Flow("f").Backups[0]
			a.Switches.RefuseFlow.Store(true)
			_, err := a.Flows.ResizeFlow(f.Context(), "f", bandwidth)
			f.WantCode(err, api.CodeNoCapacity, "stays as it was")
			if f.Expect("f", "4: "+roomtest.ThroughX+" | 4: "+roomtest.ThroughY); a.State.Flow("f").Backups[0] != backup {
				t.Errorf("a resize to %d replaced the backup", bandwidth)
			}
		})
	}
}

func TestFlowOnADrainedSwitchIsRepairedButGainsNoDrainedLink(t *testing.T) {
	roomtest.Run(t, square, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "a/t", 0))
		for _, drain := range []api.Drain{{Switch: "t", Drained: true}, {Switch: "s", Neighbor: "n", Drained: true}} {
			f.Must(f.Domains["a"].Topology.Drain(f.Context(), drain))
		}
		f.Expect("f", "a/s a/m a/t")
		f.SetLink("a/m", "a/t", false)
		f.Expect("f", "a/s a/m a/n a/t")
	})
}

func TestDrainFollowsItsLinkToOtherPorts(t *testing.T) {
	roomtest.Run(t, square, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "a/t", 0))
		f.Must(f.Domains["a"].Topology.Drain(f.Context(), api.Drain{Switch: "s", Neighbor: "m", Drained: true}))
		f.Must(f.Edit("a", func(d *topo.Domain) {
			d.Links[1].FromPort, d.Links[3].FromPort, d.Links[1].ToPort = d.Links[3].FromPort, d.Links[1].FromPort, 50
		}))
		f.Expect("f", "a/s a/n a/t")
	})
}
