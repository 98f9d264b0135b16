package main

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestBenchRefusesBadChoicesAndLeavesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, says := range map[string]string{
		"--topologies 31":        "topology 31 is not between 1 and 30",
		"--trees 0 --demands 0":  "nothing to measure",
		"--maps absent":          "1221.r0.cch: no such file",
		"--quick --protocol bgp": `"bgp"`,
	} {
		var out, notes bytes.Buffer
		if status := run(strings.Fields("bench paper "+args), &out, &notes); status != 2 || !strings.Contains(notes.String(), says) {
			t.Errorf("%s: status %d and %q, want %q", args, status, &notes, says)
		}
	}
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestBenchScenarioIsOneThatTheLabReads(t *testing.T) {
	scenario, err := topo.ParseScenario("paper-30.yaml", []byte(operate(t, "bench scenario 30", 0)))
	mustSucceed(t, err)
	if domains, interlinks, flows := len(scenario.Domains), len(scenario.Federation.Interlinks), len(scenario.Flows); domains != 7 || interlinks != 100 || flows != 3 {
		t.Errorf("%d domains, %d interlinks and %d flows", domains, interlinks, flows)
	}
	operate(t, "bench scenario 31", 2, "topology 31 is not between 1 and 30")
	operate(t, "bench scenario x", 2, `"x" is not a number`)
}
