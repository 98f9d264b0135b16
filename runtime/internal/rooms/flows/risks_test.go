package flows_test

import (
	"fmt"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// threeWays takes more for the links from s to m and to n.
const threeWays = `domains: [{name: a, links: [{from: s, to: m%s}, {from: m, to: t}, {from: s, to: n, cost: 2%s}, {from: n, to: t},
  {from: s, to: o, cost: 3}, {from: o, to: t}]}, {name: b, switches: [t]}]`

func TestBackupSharesNoRisk(t *testing.T) {
	for _, more := range [][2]string{{", risks: [duct, bridge]", ", risks: [bridge]"}, {", from_port: 7, vlan: 10", ", from_port: 7, vlan: 20"}} {
		roomtest.Run(t, fmt.Sprintf(threeWays, more[0], more[1]), nil, func(f *roomtest.Federation) {
			addProtected(f, "a/s", "a/t", 1)
			f.Expect("f", "1: a/s a/m a/t | 1: a/s a/o a/t")
			f.SetLink("a/s", "a/o", false) // nor does a repair take the way through n
			f.Expect("f", "1: a/s a/m a/t")
		})
	}
}

func TestBackupThatAnEditExposesIsReplaced(t *testing.T) {
	roomtest.Run(t, fmt.Sprintf(threeWays, "", ""), nil, func(f *roomtest.Federation) {
		addProtected(f, "a/s", "a/t", 0)
		f.Expect("f", "a/s a/m a/t | a/s a/n a/t")
		f.Must(f.Edit("a", func(d *topo.Domain) { d.Links[0].Risks, d.Links[3].Risks = "duct", "duct" }))
		f.Expect("f", "a/s a/m a/t | a/s a/o a/t")
	})
}

func TestBackupKeepsOffAnEntryWhoseRiskOnlyTheFarEndKnows(t *testing.T) {
	const scenario = `
domains: [{name: a}, {name: x}, {name: y}, {name: z}, {name: b}]
interlinks: [{from: a/s, to: x/g}, {from: a/s, to: y/g, cost: 2}, {from: a/s, to: z/g, cost: 3},
  {from: x/g, to: b/t, risks: [duct]}, {from: y/g, to: b/t, risks: [duct]}, {from: z/g, to: b/t}]`
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+scenario, nil, func(f *roomtest.Federation) {
			addProtected(f, "a/s", "b/t", 0)
			f.Expect("f", "a/s x/g b/t | a/s z/g b/t")
		})
	}
}

// In trap, the cheapest path blocks every backup.
const trap = `
domains: [{name: a}, {name: x}, {name: y}, {name: b}]
interlinks: [{from: a/s, to: x/g, bandwidth: 5}, {from: x/g, to: y/g, reverse_cost: 99}, {from: y/g, to: b/t, bandwidth: 5},
  {from: a/s, to: y/g, cost: 5}, {from: x/g, to: b/t, cost: 6}]`

func TestFlowLeavesAPathThatBlocksEveryBackup(t *testing.T) {
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		for bandwidth, want := range map[topo.Mbps]string{0: "a/s y/g b/t | a/s x/g b/t", 5: "5: a/s y/g b/t | 5: a/s x/g b/t"} {
			roomtest.Run(t, "protocol: "+protocol+trap, nil, func(f *roomtest.Federation) {
				if flow := addProtected(f, "a/s", "b/t", bandwidth); !flow.Protected {
					t.Errorf("under %s, got %+v", protocol, flow)
				}
				f.Expect("f", want)
			})
		}
	}
}
