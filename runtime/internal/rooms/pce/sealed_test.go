package pce_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

const sealedDiamond = "protocol: sealed" + roomtest.Diamond

func kill(f *roomtest.Federation, domain string) {
	f.Domains[domain].End()
	time.Sleep(2 * f.Domains["a"].Timers.Silence)
}

func wantDown(f *roomtest.Federation, flow api.Flow, cause api.Cause, detail string) {
	f.Helper()
	if flow.Cause != cause || !strings.Contains(flow.Detail, detail) {
		f.Errorf("flow %s is %+v, want %s with %q", flow.Name, flow.Outcome, cause, detail)
	}
}

func TestSealedComputesAgainWhatAMemberHasDropped(t *testing.T) {
	for _, forgetful := range []string{"a", "x", "y", "b"} {
		roomtest.Run(t, sealedDiamond, func(d *roomtest.Domain) {
			if d.Domain == forgetful {
				d.Limits.CachedTrees = 1
			}
		}, func(f *roomtest.Federation) {
			// More roots, classes and results than it keeps, twice over.
			for i := range 48 {
				spec := f.Spec(fmt.Sprint(i), []string{"a/s", "a/s2"}[i%2], []string{"b/t", "b/g1", "b/g2"}[i/2%3], 0)
				spec.Class = fmt.Sprint("class ", i/6%4)
				if flow := f.Add(spec); flow.Cost != uint64(6+i%2+[]int{0, -1, 1}[i/2%3]) {
					t.Errorf("while %s forgets, flow %d is %+v", forgetful, i, flow.Outcome)
				}
			}
		})
	}
}

func TestSealedFollowsChangesAndIsNotStoppedByThem(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		stop := churn(f)
		time.Sleep(10 * time.Second)
		for i, most := range []time.Duration{treeTime + time.Second, 0} {
			started := time.Now()
			if flow := f.Add(f.Spec(fmt.Sprint(i), "a/s", "b/t", 0)); flow.Status != api.FlowUp || time.Since(started) > most {
				t.Errorf("flow %d is %+v after %v", i, flow.Outcome, time.Since(started))
			}
		}
		f.SetLink("x/e", "b/g1", false)
		time.Sleep(2*treeTime - time.Second) // one computation serves both flows
		for _, name := range []string{"0", "1"} {
			if way := f.Trace(f.Domains["a"].State.Flow(name).Paths[0].ID); way != roomtest.ThroughY {
				t.Errorf("after the failure flow %s goes %q", name, way)
			}
		}
		f.SetLink("x/e", "b/g1", true)
		stop()
		f.Expect("1", roomtest.ThroughX)
		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[0].Cost = 1 }))
		f.Expect("1", roomtest.ThroughY)
	})
}

func TestPathsGoRoundADomainThatStallsAndThenComeBack(t *testing.T) {
	for _, computing := range []string{"", "computing_domains: [b, x, y, z]\n"} {
		scenario := computing + strings.Replace(sealedDiamond, "domains:\n", "domains:\n  - {name: z, switches: [s]}\n", 1)
		roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
			resume := make(chan struct{})
			f.Domains["x"].BeforeCompute.Store(new(func() { <-resume }))
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			close(resume)
			f.Expect("f", roomtest.ThroughY)
			time.Sleep(time.Minute)
			f.Expect("f", roomtest.ThroughX)
		})
	}
}

func TestFlowsReturnOnceABudgetHasGrownAgain(t *testing.T) {
	for _, protocol := range []string{"cr", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, func(d *roomtest.Domain) {
			if d.Domain == "x" {
				d.PCEConfig.Budgets = budget.NewLedger([]budget.Rule{{Domain: "a", Computations: 1, Per: 10 * time.Minute}})
			}
		}, func(f *roomtest.Federation) {
			f.Add(f.Spec("first", "a/s", "b/t", 0))
			f.Add(f.Spec("second", "a/s2", "b/t", 0))
			time.Sleep(5 * time.Minute)
			f.Expect("second", "a/s2 "+roomtest.ThroughY)
			time.Sleep(20 * time.Minute)
			f.Expect("second", "a/s2 "+roomtest.ThroughX)
			// Waiting for one domain does not drain the budgets at the others.
			if asked := f.Domains["y"].PCEConfig.Budgets.Report("a").Computations.Answered; asked > 25 {
				t.Errorf("under %s, y was asked %d times in 25 minutes", protocol, asked)
			}
		})
	}
}

func TestWithoutThreeComputingDomainsOnlyPathsInsideAreFound(t *testing.T) {
	roomtest.Run(t, "computing_domains: [b, x, y]\n"+sealedDiamond, nil, func(f *roomtest.Federation) {
		kill(f, "y")
		wantDown(f, f.Add(f.Spec("across", "a/s", "b/t", 0)), api.CauseUnavailable, "too few of the computing domains")
		f.Add(f.Spec("inside", "a/s", "a/s2", 0))
		f.Expect("inside", "a/s a/s2")
	})
}

const twoAndAThird = `
protocol: sealed
domains: [{name: a, links: [{from: s, to: g}]}, {name: b, links: [{from: g, to: t}]}, {name: c, switches: [s]}]
interlinks: [{from: a/g, to: b/g, bandwidth: 5}]`

func TestTwoComputeAloneUnlessOneRefuses(t *testing.T) {
	for _, wary := range []string{"", "a", "b"} {
		roomtest.Run(t, twoAndAThird, func(d *roomtest.Domain) {
			d.PCEConfig.RefuseTwoParty = d.Domain == wary
		}, func(f *roomtest.Federation) {
			kill(f, "c")
			f.Add(f.Spec("inside", "a/s", "a/g", 0))
			f.Expect("inside", "a/s a/g")
			for name, bandwidth := range map[string]topo.Mbps{"": 0, "3: ": 3} {
				if flow := f.Add(f.Spec(fmt.Sprint("f", uint64(bandwidth)), "a/s", "b/t", bandwidth)); wary != "" {
					wantDown(f, flow, api.CauseRefused, fmt.Sprintf("%q refuses to compute without a third", wary))
				} else {
					f.Expect(flow.Name, name+"a/s a/g b/g b/t")
				}
			}
		})
	}
}

func TestSealedComputesAgainForAPrefixThatTheDestinationHasDropped(t *testing.T) {
	roomtest.Run(t, sealedDiamond, func(d *roomtest.Domain) {
		if d.Domain == "b" {
			d.Limits.CachedTrees = 1
		}
	}, func(f *roomtest.Federation) {
		// More prefixes behind one switch than it keeps, and then the first again.
		for i := range 41 {
			spec := f.Spec(fmt.Sprint(i), "a/s", "b/t", 0)
			dst := spec.Dst.Addr().As4()
			dst[3] = byte(i % 40)
			spec.Dst = netip.PrefixFrom(netip.AddrFrom4(dst), 32)
			f.Add(spec)
		}
		f.Expect("40", roomtest.ThroughX)
	})
}
