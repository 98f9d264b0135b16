package lab

import (
	"fmt"
	"testing"

	"go.uber.org/goleak"

	"github.com/pycro-sdn/pycro/examples"
	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

func TestExampleRunsAndLeavesNoGoroutine(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	s, err := examples.FourDomains()
	if err != nil {
		t.Fatal(err)
	}
	s.Federation.KeyBits = 512
	report, err := Run(t.Context(), s, Options{})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, flow := range report.Flows {
		got = append(got, fmt.Sprint(flow.Name, " ", flow.Status, " ", flow.Cost, " ", len(flow.Paths)))
	}
	if want := "[web installed 8 1 backup installed 17 1 stream installed 12600 2]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
	if stats := report.Stats; report.Unmet() != nil || stats.Leftovers != 0 || len(stats.TreeSeconds) < 4 ||
		stats.Comparisons == 0 || stats.BytesSent["metro"] == 0 {
		t.Errorf("unmet: %v, stats: %+v", report.Unmet(), stats)
	}
}

// treeOptions has every combination of the options that change how a tree is computed.
func treeOptions() (all []Options) {
	for _, protocol := range []topo.Protocol{topo.CR, topo.Strict} {
		for _, shared := range []bool{false, true} {
			// The switches have no part in a tree, so they need not multiply the runs.
			all = append(all,
				Options{Protocol: protocol, SharedTrees: shared, Cold: true, Switches: Stratum},
				Options{Protocol: protocol, SharedTrees: shared, Cold: false, Switches: Model})
		}
	}
	return append(all, Options{Protocol: topo.Sealed, Switches: Stratum})
}

func describeOptions(o Options) string {
	return fmt.Sprintf("%s shared=%v cold=%v", o.Protocol, o.SharedTrees, o.Cold)
}

func TestPacketsTakeTheOraclesCheapestPath(t *testing.T) {
	t.Parallel()
	variants := treeOptions()
	seeds := 2 * len(variants)
	if testing.Short() {
		seeds = len(variants)
	}
	for seed := range seeds {
		options := variants[seed%len(variants)]
		t.Run(fmt.Sprint("seed ", seed, " ", describeOptions(options)), func(t *testing.T) {
			t.Parallel()
			s := oracle.RandomScenario(uint64(seed))
			s.Federation.KeyBits = 512
			for i := range s.Flows {
				s.Flows[i].Bandwidth = 0
			}
			l := startLabWarmOrCold(t, s, options)
			l.must(l.Play(t.Context()))
			for i, got := range l.settledReport().Flows {
				cost, reachable := oracle.Shortest(s, s.Flows[i])
				if reachable && (got.Status != Installed || got.Cost != uint64(cost)) || !reachable && got.Status != "unreachable" {
					t.Errorf("flow %s is %s at cost %d; the oracle has %d, %v", got.Name, got.Status, got.Cost, cost, reachable)
				}
			}
		})
	}
}

func TestBadOptionsAreRefusedBeforeAnythingStarts(t *testing.T) {
	t.Parallel()
	for text, options := range map[string]Options{
		`"fast"`: {Protocol: "fast"}, "10 replicas": {Replicas: 10}, `"tofino"`: {Switches: "tofino"},
		"-1ns": {RTT: -1}, "avx": {Kernel: "avx"},
	} {
		options.OnStep = func(step string) { t.Errorf("got as far as %s", step) }
		_, err := Start(t.Context(), parse(t, diamond), options)
		wantCode(t, err, api.CodeInvalid, text)
	}
	_, err := Start(t.Context(), parse(t, "domains: [{name: wary, require: strict, switches: [s]}]"), Options{})
	wantCode(t, err, api.CodeInvalid, `"wary" takes part only in strict`)
}

func TestLeftoversAreFound(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	flow := l.add("f", 4)
	seen, err := l.observe(t.Context(), "a", flow)
	l.must(err)
	overviews := map[string]api.Overview{"a": l.overview("a"), "x": l.overview("x"), "b": l.overview("b")}

	tables, err := l.readSwitches(t.Context())
	l.must(err)

	if found := l.wiring.leftovers([]observedFlow{seen}, overviews, tables); len(found) != 0 {
		t.Errorf("a live flow's own records count as left over: %q", found)
	}
	// Without the flow: its rule and bucket, 6 label entries, 2 border meters, 3 segments, 6 reservations.
	if found := l.wiring.leftovers(nil, overviews, tables); len(found) != 19 {
		t.Errorf("found %d leftovers, want 19: %q", len(found), found)
	}
}

func TestUnmetExpectationNamesTheFlow(t *testing.T) {
	t.Parallel()
	l := startLab(t, parse(t, `
domains: [{name: a, switches: [s, island]}]
flows: [{name: hopeful, src: a/s, dst: a/island, expect: installed}]`), Options{})
	l.must(l.Play(t.Context()))
	if err := l.settledReport().Unmet(); err == nil || err.Error() != `flow "hopeful" is unreachable, and was expected to be installed` {
		t.Errorf("got %v", err)
	}
}

// emptyOfFlows fails unless the switches hold port entries alone, and no domain has a segment.
func (l testLab) emptyOfFlows() {
	l.t.Helper()
	l.verify(map[string]string{})
	for _, sw := range l.wiring.plan.Switches {
		rules, err := l.rulesOf(l.t.Context(), sw.Name)
		l.must(err)
		for _, rule := range rules {
			if !dataplane.ServesPort(rule) {
				l.t.Errorf("switch %s holds %+v", sw.Name, rule)
			}
		}
	}
	for name := range l.sites {
		overview := l.overview(name)
		for _, arc := range overview.Arcs {
			if arc.Reserved != 0 {
				l.t.Errorf("%s: %s is not free", name, state.Lane{Switch: arc.From, Port: arc.Port})
			}
		}
		if len(overview.Segments) != 0 {
			l.t.Errorf("%s has segments: %+v", name, overview.Segments)
		}
	}
}
