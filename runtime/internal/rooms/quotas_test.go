package rooms_test

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

const insufficient = string(api.CauseInsufficientBandwidth)

func underEachProtocol(t *testing.T, test func(*roomtest.Federation)) {
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		t.Run(protocol, func(t *testing.T) { roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, test) })
	}
}

func setPolicies(f *roomtest.Federation, domain string, policies ...topo.Policy) {
	f.Must(f.Edit(domain, func(d *topo.Domain) { d.Policies = policies }))
	f.Settle()
}

func quota(source string, most topo.Mbps) topo.Policy {
	return topo.Policy{Match: topo.Match{SrcDomain: source}, MaxBandwidth: &most}
}

func editHost(f *roomtest.Federation, domain, name string, change func(*topo.Host)) error {
	defer f.Settle()
	return f.Edit(domain, func(d *topo.Domain) {
		for i := range d.Hosts {
			if d.Hosts[i].Switch == name {
				change(&d.Hosts[i])
			}
		}
	})
}

func expectReserved(f *roomtest.Federation, domain, member string, want topo.Mbps) {
	f.Helper()
	if got := f.Domains[domain].State.Books().ReservedBy(member); got != want {
		f.Errorf("%s has %d Mbit/s reserved in %s, want %d", member, got, domain, want)
	}
}

func TestAFlowGoesRoundADomainWhereItsQuotaIsSpent(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		setPolicies(f, "x", quota("", 4))
		f.Add(f.Spec("split", "a/s", "b/t", 6))
		f.Expect("split", "4: "+roomtest.ThroughX+", 2: "+roomtest.ThroughY)
		f.Add(f.Spec("round", "a/s", "b/t", 3))
		f.Expect("round", "3: "+roomtest.ThroughY)
		f.Add(f.Spec("free", "a/s", "b/t", 0))
		f.Expect("free", roomtest.ThroughX)
		f.Add(f.Spec("at the gateway", "a/s", "x/w", 1))
		f.Expect("at the gateway", insufficient)

		if flow, err := f.Domains["b"].Returns.AddFlow(f.Context(), f.Spec("b's", "b/t", "x/m", 4), ""); err != nil || flow.Status != api.FlowUp {
			f.Errorf("another source has its own quota: got %+v, %v", flow, err)
		}
	})
}

func TestAFlowCanMoveAndGrowWithinItsQuotaAndItsBackupCounts(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		setPolicies(f, "b", quota("a", 7))
		spec := f.Spec("f", "a/s", "b/t", 4)
		spec.Protect = true
		f.Add(spec)
		f.Expect("f", "4: "+roomtest.ThroughX)
		a := f.Domains["a"]
		_, err := a.Returns.ResizeFlow(f.Context(), "f", 8)
		f.WantCode(err, api.CodeNoCapacity, "7 of 8")
		_, err = a.Returns.ResizeFlow(f.Context(), "f", 7)
		f.Must(err)
		f.Must(a.Topology.Drain(f.Context(), api.Drain{Interlink: "ax", Drained: true}))
		f.Expect("f", "7: "+roomtest.ThroughY)
		f.Must(a.Topology.Drain(f.Context(), api.Drain{Interlink: "ax"}))
		_, err = a.Returns.ResizeFlow(f.Context(), "f", 3)
		f.Must(err)
		f.Expect("f", "3: "+roomtest.ThroughY+" | 3: "+roomtest.ThroughX)
		expectReserved(f, "b", "a", 6)
	})
}

func TestAPathThatPassesTwiceCountsTwice(t *testing.T) {
	const scenario = `
domains:
  - {name: a, switches: [s]}
  - {name: x, switches: [p, q]}
  - {name: m, switches: [m]}
  - {name: b, switches: [t]}
interlinks: [{from: a/s, to: x/p}, {from: x/p, to: m/m}, {from: m/m, to: x/q}, {from: x/q, to: b/t}, {from: a/s, to: b/t, cost: 9}]
`
	for _, protocol := range []string{"cr", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+scenario, nil, func(f *roomtest.Federation) {
			setPolicies(f, "x", quota("a", 5))
			f.Add(f.Spec("f", "a/s", "b/t", 3))
			f.Expect("f", "2: a/s x/p m/m x/q b/t, 1: a/s b/t")
			f.Add(f.Spec("g", "a/s", "b/t", 1))
			f.Expect("g", "1: a/s b/t")
			expectReserved(f, "x", "a", 4)
		})
	}
}

func TestALoweredQuotaMovesWhatExceedsIt(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		for _, rate := range []topo.Mbps{5, 3, 1} {
			f.Add(f.Spec(fmt.Sprint(rate), "a/s", "b/t", rate))
		}
		setPolicies(f, "x", quota("a", 8))
		f.Expect("5", "5: "+roomtest.ThroughX)
		f.Expect("3", "3: "+roomtest.ThroughX)
		f.Expect("1", "1: "+roomtest.ThroughY)
		setPolicies(f, "x", quota("a", 0))
		f.Expect("5", "5: "+roomtest.ThroughY)
		expectReserved(f, "x", "a", 0)
	})
}

func TestASourceCannotKeepTwoSetsOfPathsUnderOneCharge(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		setPolicies(f, "x", quota("a", 4))
		a, x := f.Domains["a"], f.Domains["x"]
		r := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 4), ID: "AAAAAAAAAAAAAAAAAAAAAAAAAA", Owner: "nobody", Ingress: "s", Destination: "b"}
		take := func() error {
			return a.PCE.WithPath(f.Context(), r, func(paths []state.Path) error { return a.Signalling.Commit(f.Context(), state.Key{Path: paths[0].ID}) })
		}
		f.Must(errors.Join(take(), take()))
		if err := take(); !errors.Is(err, peer.ErrNoBandwidth) {
			f.Errorf("a third attempt: got %v", err)
		}
		defer a.Stall(func(c state.Command) bool { return c.Release != nil })() // it gives up neither
		time.Sleep(10 * x.Timers.Hold)
		if segments := x.State.Segments(); len(segments) != 1 {
			f.Errorf("x still has %d segments", len(segments))
		}
	})
}

func TestAHostsBandwidthLimitsEachDirection(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		f.Must(editHost(f, "b", "t", func(h *topo.Host) { h.Bandwidth = 5 }))
		f.Must(editHost(f, "a", "s", func(h *topo.Host) { h.Bandwidth = 6 }))
		spec := f.Spec("f", "a/s", "b/t", 4)
		spec.Protect, spec.BothDirections = true, true
		if flow := f.Add(spec); flow.Return.Status != api.FlowUp {
			f.Errorf("the return is %+v", flow.Return)
		}
		f.Expect("f", "4: "+roomtest.ThroughX+" | 4: "+roomtest.ThroughY)
		f.Add(f.Spec("to t", "a/s2", "b/t", 2))
		f.Expect("to t", insufficient)
		f.Add(f.Spec("from s", "a/s", "b/g1", 3))
		f.Expect("from s", insufficient)
		f.Add(f.Spec("fits", "a/s", "b/t", 1))
		f.Expect("fits", "1: "+roomtest.ThroughX)
		f.WantCode(editHost(f, "b", "t", func(h *topo.Host) { h.Bandwidth = 4 }), api.CodeConflict, "5 Mbit/s reserved")
	})
}

func TestAHostTakesFlowsOnlyFromTheDomainsThatItLists(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		allow := func(domains ...string) { f.Must(editHost(f, "b", "t", func(h *topo.Host) { h.AllowFrom = &domains })) }
		spec := f.Spec("f", "a/s", "b/t", 0)
		f.Add(spec)
		allow("x")
		f.Expect("f", string(api.CauseUnreachable))
		f.Add(f.Spec("other", "a/s", "b/g1", 0))
		f.Expect("other", "a/s a/g1 x/w x/m x/e b/g1")
		allow("x", "a")
		f.Expect("f", roomtest.ThroughX)

		f.Must(f.Edit("b", func(d *topo.Domain) {
			d.Hosts = append(d.Hosts, topo.Host{Prefix: netip.PrefixFrom(spec.Dst.Addr(), 28), Switch: "t", Port: 100, AllowFrom: new([]string)})
		}))
		f.Expect("f", string(api.CauseUnreachable)) // its wider prefix would reach that host
	})
}

func TestAReturnFlowCountsAgainstTheDomainThatAskedForIt(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		setPolicies(f, "a", quota("b", 0))
		setPolicies(f, "b", quota("b", 0))
		setPolicies(f, "x", quota("a", 5), quota("b", 0))
		for _, rate := range []topo.Mbps{1, 2} { // the first fits on the cheapest paths, and the second needs a search
			spec := f.Spec(fmt.Sprint(rate), "a/s", "b/t", rate)
			spec.BothDirections = true
			if flow := f.Add(spec); flow.Return.Status != api.FlowUp {
				f.Fatalf("the return is %+v", flow.Return)
			}
		}
		for domain, want := range map[string]topo.Mbps{"a": 6, "b": 6, "x": 5, "y": 1} {
			expectReserved(f, domain, "a", want)
			expectReserved(f, domain, "b", 0)
		}

		setPolicies(f, "b", topo.Policy{Match: topo.Match{SrcDomain: "a"}, Deny: true})
		for domain := range f.Domains {
			expectReserved(f, domain, "a", 0)
		}
		setPolicies(f, "b")
		f.Settle()
		expectReserved(f, "b", "a", 6)
	})
}

func TestNoDomainPaysForAReturnFlowThatItHasNotAskedFor(t *testing.T) {
	underEachProtocol(t, func(f *roomtest.Federation) {
		for _, payer := range []string{"b", "y"} {
			a := f.Domains["a"]
			r := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 4), ID: "AAAAAAAAAAAAAAAAAAAAAAAAAA", Owner: "nobody", Ingress: "s", Destination: "b", Payer: payer}
			attempt := a.PCE.WithPath(f.Context(), r, func([]state.Path) error { return nil })
			if _, search := a.PCE.Allocate(f.Context(), r); !errors.Is(attempt, peer.ErrDenied) || search == nil {
				f.Errorf("in the name of %s, the attempt gave %v and the search %v", payer, attempt, search)
			}
			expectReserved(f, "x", payer, 0)
		}
	})
}

func TestUsageIsMeteredAcrossLeaders(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		setPolicies(f, "x", topo.Policy{Match: topo.Match{Class: "bulk"}, MaxBandwidth: new(topo.Mbps(2))}, quota("a", 9), quota("", 1))
		start := time.Now()
		f.Add(f.Spec("f", "a/s", "b/t", 6))
		time.Sleep(18 * time.Second)
		f.Add(f.Spec("brief", "a/s", "b/t", 3))
		f.Must(f.Domains["a"].Returns.DeleteFlow(f.Context(), "brief"))
		time.Sleep(2 * time.Second)
		f.ReplaceLeader("x")
		time.Sleep(time.Until(start.Add(36 * time.Second)))
		_, err := f.Domains["a"].Returns.ResizeFlow(f.Context(), "f", 2)
		f.Must(err)
		time.Sleep(time.Until(start.Add(72 * time.Second)))

		for _, c := range []struct {
			since, until time.Duration
			mean         float64
			peak         topo.Mbps
		}{{0, time.Hour, 4, 9}, {27 * time.Second, 45 * time.Second, 4, 6}, {40 * time.Second, 50 * time.Second, 2, 2}, {-time.Hour, -time.Second, 0, 0}} {
			report, err := f.Domains["x"].Usage.Report(api.UsageQuery{Since: start.Add(c.since), Until: start.Add(c.until)})
			f.Must(err)
			got, hours := report.Members[0], report.Until.Sub(report.Since).Hours()
			if got.Domain != "a" || got.Reserved != 2 || got.Peak != c.peak || got.Mean < c.mean-0.1 || got.Mean > c.mean+0.1 ||
				got.MbpsHours < got.Mean*hours-0.001 || got.MbpsHours > got.Mean*hours+0.001 || fmt.Sprint(got.Quotas) != "[{bulk 2 0} { 9 2}]" {
				f.Errorf("%+v: got %+v", c, got)
			}
		}
	})
}
