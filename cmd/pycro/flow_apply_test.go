package main

import (
	"cmp"
	"encoding/csv"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

const sampleFlows = `flows:
  - {name: backup, src: 10.1.1.0/24, dst: 10.1.2.0/24, bandwidth: 40M}
  - {name: "no", src: 10.1.1.7, dst: 10.1.2.7, dscp: 0, class: voice}
`

func TestFlowApplyAndUsage(t *testing.T) {
	startLoneDomain(t)
	writeText(t, "flows.yaml", sampleFlows)
	operate(t, "flow apply flows.yaml --dry-run", 0, "src 10.1.1.7/32, dst 10.1.2.7/32, dscp 0, class voice", "2 to add")
	operate(t, "flow apply flows.yaml", 0, "2 added")
	listed := operate(t, "flow list --yaml", 0, "bandwidth: 40}")
	writeText(t, "listed.yaml", listed)
	operate(t, "flow apply listed.yaml --prune --json", 0, `"changes": []`, `"unchanged": 2`)

	writeText(t, "bad.yaml", `flows:
  - {name: backup, src: 10.1.1.0/24, dst: 10.1.2.0/24, bandwidth: 50M}
  - {name: a, src: 10.1.1.300, dst: 10.9.0.0/16}
  - name: backup
    src: 10.1.1.1/24
    dst: 10.1.2.0/24
    bandwdh: 1G
  - {name: b, dst: 10.1.2.0/24}
`)
	operate(t, "flow apply bad.yaml --prune", 2, "6 faults", "bad.yaml:3: flows[1].src", "bad.yaml:3: flows[1].dst", "bad.yaml:4: flows[2].name",
		"bad.yaml:5: flows[2].src", `bad.yaml:7: flows[2]: unknown field "bandwdh"`, "bad.yaml:8: flows[3].src")
	for _, cut := range []string{"", "flows:\n"} {
		writeText(t, "cut.yaml", cut)
		operate(t, "flow apply cut.yaml --prune", 2, "cut.yaml")
	}
	if now := operate(t, "flow list --yaml", 0); now != listed {
		t.Errorf("bad files have left\n%s", now)
	}

	writeText(t, "policies.yaml", "policies: [{match: {class: =1+1}, max_bandwidth: 0}, {max_bandwidth: 60M}]")
	operate(t, "policy apply policies.yaml", 0)
	writeText(t, "flows.yaml", strings.NewReplacer("40M", "70M", "voice", "video").Replace(sampleFlows))
	operate(t, "flow apply flows.yaml", 1, "stays as it was", "own max_bandwidth", "class voice -> video", "1 of 2 changes failed")
	operate(t, "events --kind flow_changed", 0, "class video")

	operate(t, "usage", 0, "40 of 60")
	operate(t, "usage --json --since 1h", 0, `"peak": 60`) // the attempt that failed had that much
	operate(t, "usage --since 1h --until 2h", 2, "not before its end")
	rows, err := csv.NewReader(strings.NewReader(operate(t, "usage --csv --since 2020-01-01", 0))).ReadAll()
	if err != nil || len(rows) < 2 || !slices.Equal(rows[1][:2], []string{"a", "40"}) || rows[1][5] != `0 of 0 for "=1+1", 40 of 60` {
		t.Errorf("got %q, %v", rows, err)
	}

	writeText(t, "none.yaml", "flows: []")
	operate(t, "flow apply none.yaml", 0, "does not list: 2")
	operate(t, "flow apply none.yaml --prune", 0, "2 deleted")
}

// FuzzFlowFile wants a line for each fault, and flows that can be stored to survive being written.
func FuzzFlowFile(f *testing.F) {
	f.Add([]byte(sampleFlows))
	f.Add([]byte(`{"flows": [{"name": "null", "src": "::1", "dst": "2001:db8::/32", "protect": true, "both_directions": true}]}`))
	f.Add([]byte("flows:\n  - &a {name: '1e3, #x', src: 10.0.0.1, dst: 10.0.0.2}\n  - {<<: *a, name: '~', class: 'null'}\n  - 7\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		specs, doc, faults := parseFlowFile("f", data)
		if doc == nil && faults == nil {
			t.Fatal("it is refused without a fault")
		}
		for _, fault := range faults {
			if at := faultOf(fault); at.File != "f" || doc != nil && at.Line == 0 {
				t.Fatalf("%v has no place", fault)
			}
		}
		specs = slices.DeleteFunc(specs, func(s api.FlowSpec) bool {
			return topo.CheckName("flow", s.Name) != nil || s.Class == topo.DefaultClass || topo.CheckName("class", cmp.Or(s.Class, "c")) != nil || !s.Src.IsValid() || !s.Dst.IsValid()
		})
		file, err := formatFlowFile(specs)
		again, _, faults := parseFlowFile("f", file)
		if err != nil || faults != nil || len(specs)+len(again) > 0 && !reflect.DeepEqual(specs, again) {
			t.Fatalf("%+v is written as\n%s\nand read as %+v (%v, %v)", specs, file, again, err, faults)
		}
	})
}
