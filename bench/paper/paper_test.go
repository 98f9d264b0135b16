package paper

import (
	"bytes"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
)

func sharedMaps(t *testing.T) string {
	t.Helper()
	if os.Getenv("PYCRO_SHARED") == "" {
		t.Skip("PYCRO_SHARED does not name a folder with the Rocketfuel maps")
	}
	return filepath.Join(os.Getenv("PYCRO_SHARED"), "data")
}

func checkTableI(t *testing.T, networks []network) {
	t.Helper()
	var got [][3]int
	for _, n := range networks {
		got = append(got, [3]int{len(n.domain.Switches), len(n.domain.Links), len(n.edgeRouters)})
	}
	want := [][3]int{{318, 758, 231}, {604, 2268, 242}, {172, 381, 61}, {960, 2821, 507}, {240, 404, 89}, {201, 434, 110}, {631, 2078, 246}}
	if !slices.Equal(got, want) {
		t.Errorf("routers, links and gateways:\n got %v\nwant %v", got, want)
	}
}

func TestRocketfuelMapsGiveTableI(t *testing.T) {
	networks, err := loadNetworks(sharedMaps(t))
	if err != nil {
		t.Fatal(err)
	}
	checkTableI(t, networks)
}

func TestGeneratedNetworksHaveTheSizesOfTableI(t *testing.T) { checkTableI(t, generateNetworks(7)) }

func TestAnotherMapIsRefused(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "1221.r0.cch"), []byte("1 @Here (0) -> =a r0\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := loadNetworks(dir); err == nil || !strings.Contains(err.Error(), "Table I has 318") {
		t.Errorf("got %v", err)
	}
}

func build(t *testing.T, s shape, networks []network, seed uint64) *topo.Scenario {
	t.Helper()
	scenario, err := s.build(networks, seed)
	if err != nil {
		t.Fatal(err)
	}
	return scenario
}

func TestTopologiesHaveTheSizesOfTableII(t *testing.T) {
	networks, table := generateNetworks(1), tableII()
	// Domains, interlinks, and gateways without the root.
	want := map[string][3]int{
		"1": {2, 10, 20}, "5": {2, 100, 164}, "10": {3, 100, 157}, "15": {4, 100, 176}, "20": {5, 100, 173},
		"25": {6, 100, 176}, "26": {7, 10, 20}, "30": {7, 100, 184}, "10x": {7, 1000, 1840}, "20d": {20, 100, 184},
	}
	for _, s := range append(table, growth(table[29], []int{10}, []int{20})...) {
		got := describe(s, build(t, s, networks, 1))
		sizes, listed := want[s.name]
		if got.Gateways != s.gateways || listed && sizes != [3]int{got.Domains, got.Interlinks, got.Gateways} {
			t.Errorf("topology %s is %+v", s.name, got)
		}
		delete(want, s.name)
	}
	if len(table) != 30 || len(want) > 0 {
		t.Errorf("%d topologies, without %v", len(table), want)
	}
}

func TestTheSeedDecidesATopology(t *testing.T) {
	networks, s := generateNetworks(1), tableII()[1]
	first := build(t, s, networks, 1)
	if !reflect.DeepEqual(first, build(t, s, networks, 1)) || reflect.DeepEqual(first, build(t, s, networks, 2)) {
		t.Error("the same seed must give the same topology, and another seed another")
	}
}

func TestWrongResultsAreCaught(t *testing.T) {
	s, err := topo.ParseScenario("s", []byte(`
domains: [{name: a, links: [{from: s, to: t, cost: 2, bandwidth: 3}, {from: s, to: m, cost: 2}, {from: m, to: t}]}]
flows: [{name: f, src: a/s, dst: a/t}, {name: g, src: a/s, dst: a/t, bandwidth: 4}]`))
	if err != nil {
		t.Fatal(err)
	}
	path := func(rate topo.Mbps, switches string) lab.PathReport {
		return lab.PathReport{Switches: strings.Fields(switches), Bandwidth: rate, Delivered: true}
	}
	installed := func(cost uint64, paths ...lab.PathReport) lab.FlowReport {
		return lab.FlowReport{Status: lab.Installed, Cost: cost, Paths: paths}
	}
	tree, demand := trial{s.Flows[0], 2}, trial{s.Flows[1], 9}
	for _, c := range []struct {
		trial trial
		got   lab.FlowReport
		says  string
	}{
		{tree, installed(2, path(0, "a/s a/t")), ""},
		{tree, installed(3, path(0, "a/s a/m a/t")), "the optimum is 2"},
		{tree, installed(2, path(0, "a/s a/m a/t")), "the controller says 2"},
		{tree, installed(2, path(0, "a/s a/m")), "does not join"},
		{tree, installed(2, lab.PathReport{}), "a packet was lost"},
		{tree, lab.FlowReport{Status: "unreachable"}, "the flow is unreachable"},
		{demand, installed(9, path(3, "a/s a/t"), path(1, "a/s a/m a/t")), ""},
		{demand, installed(8, path(2, "a/s a/t"), path(2, "a/s a/t")), "has 2 Mbit/s free"},
		{demand, installed(6, path(3, "a/s a/t")), "reserve 3 Mbit/s of 4"},
	} {
		if err := c.trial.check(s, c.got); (err == nil) != (c.says == "") || err != nil && !strings.Contains(err.Error(), c.says) {
			t.Errorf("%+v: got %v, want %q", c.got, err, c.says)
		}
	}
}

func TestGapAveragesTheFullDemandsThatWerePlaced(t *testing.T) {
	r := Results{Topologies: []Topology{{Samples: []Sample{
		{Demand: 20, Cost: 104, Optimum: 100}, {Demand: 20, Cost: 50, Optimum: 50}, {Demand: 20, Refused: true}, {Demand: 10, Cost: 9, Optimum: 1},
	}}}}
	if g := r.Gap(); g.Placed != 2 || g.Refused != 1 || math.Abs(g.Mean-2) > 1e-9 || math.Abs(g.Worst-4) > 1e-9 {
		t.Errorf("got %+v", g)
	}
}

func TestCSVKeepsFormulasAsText(t *testing.T) {
	var out strings.Builder
	if err := writeCSV(&out, [][]string{{"=1+1", " @x", "-2", "a=b", "3"}}); err != nil || out.String() != "'=1+1,' @x,'-2,a=b,3\n" {
		t.Errorf("got %q, %v", out.String(), err)
	}
}

func TestRunMeasuresChecksAndPlots(t *testing.T) {
	r, err := Run(t.Context(), Options{Seed: 1, Topologies: []int{2}, Trees: 2, Demands: 1, Lab: lab.Options{Replicas: 1, Cold: true}, keyBits: 512})
	if err != nil {
		t.Fatal(err)
	}
	samples := r.Topologies[0].Samples
	if len(samples) != 3 || r.Gap().Placed != 1 || samples[2].Paths < 4 || slices.ContainsFunc(samples, func(s Sample) bool { return s.Bytes == 0 || s.Seconds == 0 }) {
		t.Errorf("samples %+v", samples)
	}
	var text strings.Builder
	if err := r.Print(&text); err != nil || !strings.Contains(text.String(), "not the Rocketfuel maps") {
		t.Errorf("%v: the output does not say that the networks are generated:\n%s", err, &text)
	}
	dir := t.TempDir()
	if _, err := r.Save(dir); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"tree-time", "tree-bytes", "bandwidth-time", "bandwidth-bytes"} {
		data, _ := os.ReadFile(filepath.Join(dir, name+".png"))
		if _, err := png.Decode(bytes.NewReader(data)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if data, _ := os.ReadFile(filepath.Join(dir, "samples.csv")); bytes.Count(data, []byte("\ngenerated,")) != len(samples) {
		t.Errorf("samples.csv:\n%s", data)
	}
}

func TestTheProtocolsAreComparedOnTheSameFlow(t *testing.T) {
	t.Parallel()
	r, err := Run(t.Context(), Options{Seed: 1, Compare: []int{6}, Trees: 1, Lab: lab.Options{Replicas: 1, Cold: true}, keyBits: 512})
	if err != nil {
		t.Fatal(err)
	}
	for i, protocol := range protocols {
		got, first := r.Topologies[i], r.Topologies[0].Samples[0]
		if s := got.Samples[0]; got.Protocol != string(protocol) || s.Src != first.Src || s.Dst != first.Dst || s.Seconds < wanRTT.Seconds() {
			t.Errorf("under %s: %+v", protocol, got)
		}
	}
	if names, err := r.Save(t.TempDir()); err != nil || !slices.Contains(names, "wan-time.svg") || slices.Contains(names, "tree-time.svg") {
		t.Errorf("wrote %q: %v", names, err)
	}
}

func TestAllocationsAverageWithinOnePercentOfTheOptimum(t *testing.T) {
	if os.Getenv("PYCRO_LONG") == "" {
		t.Skip("takes minutes; set PYCRO_LONG=1")
	}
	// The size of the keys has no bearing on which paths are chosen.
	r, err := Run(t.Context(), Options{
		Maps: sharedMaps(t), Seed: 1, Topologies: []int{4, 13, 24, 30}, Demands: 5, Lab: lab.Options{Replicas: 1, Cold: true}, keyBits: 512,
	})
	if err != nil {
		t.Fatal(err)
	}
	g := r.Gap()
	t.Logf("%+v", g)
	if g.Placed != 20 || g.Mean > 1 {
		t.Error("want 20 demands placed, at a mean of at most 1% above the optimum")
	}
}
