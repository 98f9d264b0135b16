package lab

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

func TestFlowsByPrefixVersionAndDSCPAreToldApartAndCounted(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	l.must(l.edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Match: topo.Match{Class: "bulk"}, Deny: true}} }))
	src4, src6 := l.Prefixes(at("a/s"))
	dst4, dst6 := l.Prefixes(at("b/t"))
	l.mustAdd("a", api.FlowSpec{Name: "v4", Src: src4, Dst: dst4})
	l.mustAdd("a", api.FlowSpec{Name: "marked", Src: src4, Dst: dst4, DSCP: new(uint8(8)), Class: "bulk"})
	v6 := l.mustAdd("a", api.FlowSpec{Name: "v6", Src: src6, Dst: dst6})
	for range 3 {
		l.way(v6)
	}
	if counted := l.flow("v6").Counters; counted == nil || counted.Packets != 3 || counted.Bytes < 3*62 || l.flow("v4").Counters.Packets != 0 {
		t.Errorf("counted %+v", counted)
	}
	l.verify(map[string]string{"v4": throughX, "marked": throughY, "v6": throughX})
}

func TestBothDirections(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{configure: func(cfg *controller.Config) {
		if cfg.Network.Name == "y" {
			cfg.ReturnFlows = nil
		}
	}})
	returning := func() (bandwidths []topo.Mbps) {
		for _, flow := range l.overview("b").Flows {
			if flow.RequestedBy == "a" && flow.Status == api.FlowUp {
				bandwidths = append(bandwidths, flow.Bandwidth)
			}
		}
		return bandwidths
	}
	spec := l.spec("f", "a/s", "b/t", 4)
	spec.BothDirections = true
	if flow := l.mustAdd("a", spec); flow.Return == nil || flow.Return.Status != api.FlowUp || flow.Return.Cost != flow.Cost {
		t.Fatalf("got %+v with return %+v", flow, flow.Return)
	}

	spec = l.spec("too much", "a/s", "b/t", 17)
	spec.BothDirections = true
	l.mustAdd("a", spec)
	if l.must(l.Settle(t.Context())); len(l.overview("b").Flows) != 1 {
		t.Errorf("a refused flow has a return flow: %+v", l.overview("b").Flows)
	}
	l.must(l.Domain("a").DeleteFlow(t.Context(), "too much"))

	// 14 of the 20 Mbit/s from b to a are left.
	l.mustAdd("b", l.spec("rival", "b/t", "a/s2", 6))
	_, err := l.Domain("a").ResizeFlow(t.Context(), "f", 15)
	wantCode(t, err, api.CodeNoCapacity, "return direction")
	for _, bandwidth := range []topo.Mbps{14, 2} {
		_, err = l.Domain("a").ResizeFlow(t.Context(), "f", bandwidth)
		if l.must(err); len(returning()) != 1 || returning()[0] != bandwidth {
			t.Errorf("the return flows have %v Mbit/s, want %d", returning(), bandwidth)
		}
	}
	l.settledReport()

	spec = l.spec("unwelcome", "a/s", "y/e", 0)
	spec.BothDirections = true
	if flow := l.mustAdd("a", spec); flow.Status != api.FlowUp || !strings.Contains(flow.Return.Detail, "return_flows") {
		t.Errorf("got %+v with return %+v", flow, flow.Return)
	}

	// The withdrawal is lost with both leaders; the audit finds the orphan.
	l.must(l.sites["b"].killAll())
	l.must(l.Settle(t.Context()))
	l.must(l.Domain("a").DeleteFlow(t.Context(), "f"))
	l.must(l.Domain("a").DeleteFlow(t.Context(), "unwelcome"))
	l.must(l.restartDomain("a"))
	l.must(l.sites["b"].startAll())
	l.must(l.Domain("b").DeleteFlow(t.Context(), "rival"))
	l.emptyOfFlows()
}

func TestFullTableFailsThatFlowAndRollsItBackEverywhere(t *testing.T) {
	t.Parallel()
	for _, full := range []struct{ sw, table string }{{"x/m", "labels"}, {"b/t", "labels"}, {"a/s", "flows_v4"}, {"a/s", "buckets"}} {
		t.Run(full.sw+" "+full.table, func(t *testing.T) {
			t.Parallel()
			l := startDiamond(t, Options{Switches: Stratum})
			l.must(l.fabric.(*model.Network).SetTableSize(full.sw, full.table, 1))
			stop := l.keepSending(l.add("fits", 2))
			flow := l.add("over", 2)
			if flow.Cause != api.CauseRefused || !strings.Contains(flow.Detail, "full table") {
				t.Errorf("got %+v", flow.Outcome)
			}
			if sw := at(full.sw); strings.Contains(flow.Detail, `"`+sw.Switch+`"`) != (sw.Domain == "a") {
				t.Errorf("the source should know the name of its own switch alone, but reads: %s", flow.Detail)
			}
			if full.table != "flows_v4" { // a resize needs room for the new path beside the old
				_, err := l.Domain("a").ResizeFlow(t.Context(), "fits", 3)
				wantCode(t, err, api.CodeNoCapacity, "full table")
			}
			l.verify(map[string]string{"fits": "2: " + throughX, "over": "refused"})
			stop()
		})
	}
}
