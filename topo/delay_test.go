package topo_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestDelaysHaveAUnit(t *testing.T) {
	for text, want := range map[string]string{
		`"200us"`: "200us", `"200 µs"`: "200us", `"1.001ms"`: "1.001ms", `"60s"`: "60000ms", `20`: "with a unit", `"1,5ms"`: "not understood",
		`"-1ms"`: "negative", `"1500ns"`: "whole number", `"61s"`: "above the limit", `"0s"`: "too small",
	} {
		var d topo.Delay
		if err := json.Unmarshal([]byte(text), &d); err == nil && d.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %s and %v, want %q", text, d, err, want)
		}
	}
}

func TestLinksWithoutADelayAreWarnedOfWhereOthersHaveOne(t *testing.T) {
	digests := map[string]bool{}
	for more, warnings := range map[string]int{"": 0, ", delay: 5ms": 1} {
		s, err := topo.ParseScenario("s.yaml", []byte(`{domains: [{name: a, links: [{from: s, to: g}]}, {name: b}], interlinks: [{from: a/g, to: b/g`+more+`}]}`))
		if err != nil {
			t.Fatal(err)
		}
		if len(s.Warnings) != warnings || warnings > 0 && !strings.Contains(s.Warnings[0], `1, such as "s - g"`) {
			t.Errorf("with %q, the warnings are %q", more, s.Warnings)
		}
		digests[s.Federation.Digests()["interlinks"]], digests[s.Federation.Digest()] = true, true
	}
	if len(digests) != 4 {
		t.Error("a digest leaves out the interlink's delay")
	}
}
