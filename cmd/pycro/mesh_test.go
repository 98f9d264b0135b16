package main

import (
	"strings"
	"testing"
)

func TestMeshCommands(t *testing.T) {
	startLoneDomain(t)
	operate(t, "mesh list --json", 0, `"meshes": []`)
	network := strings.Replace(readPage(t, "a/network.yaml"), "switch: t}", "switch: t}, {prefix: 10.1.2.0/24, switch: s}", 1)
	writeText(t, "meshed.yaml", "meshes: [{name: research}]\n"+strings.ReplaceAll(network, "/24,", "/24, mesh: research,"))
	operate(t, "topology apply meshed.yaml", 0)
	operate(t, "status --wait", 0, "research: 2 sites; flows from here: 2 up")
	operate(t, "mesh list", 0, "research", "2 up")
	operate(t, "mesh show research", 0, "1 of 1", `of switch "t"; standby port`)
	operate(t, "mesh show reserch", 1, `did you mean "research"`)
	operate(t, "flow delete research:10.1.1.0/24-10.1.2.0/24", 1, `mesh "research" keeps`)
	operate(t, "flow delete research:10.1.1.0/24-10.1.2.0/24 --dry-run", 1, `mesh "research" keeps`)

	operate(t, "flow add own 10.1.1.0/24 10.1.2.0/24 --bandwidth 10", 0)
	if listed := operate(t, "flow list --mesh research", 0, "research:10.1.2.0/24-10.1.1.0/24"); strings.Count(listed, "\n") != 2 {
		t.Errorf("beside a flow added by hand, the mesh has\n%s", listed)
	}
	operate(t, "drain switch t", 0)
	operate(t, "status --wait", 0)
	operate(t, "events", 0, `flow "own" takes its place`, `site "10.1.2.0/24" moved`, `mesh "research" have changed`)
	operate(t, "undrain switch t", 0)
	operate(t, "topology apply a/network.yaml", 0)
	operate(t, "status --wait", 0, "1 up, 0 down")
}
