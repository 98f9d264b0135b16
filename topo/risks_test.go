package topo_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestRisksAreAListInFiles(t *testing.T) {
	parse := func(risks string) (*topo.Scenario, error) {
		return topo.ParseScenario("s.yaml", []byte(`{domains: [{name: a, links: [{from: s, to: g, risks: `+risks+`}]}, {name: b}],
  interlinks: [{from: a/g, to: b/g, risks: ["du\u0441t"]}]}`))
	}
	s, err := parse("[duct, 07, duct]")
	if err != nil {
		t.Fatal(err)
	}
	if len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "borders[0].risks") {
		t.Errorf("the look-alike gave the warnings %q", s.Warnings)
	}
	text, _ := s.YAML()
	again, err := topo.ParseScenario("s.yaml", text)
	if err != nil || again.Domains[0].Links[0] != s.Domains[0].Links[0] || again.Domains[1].Borders[0].Risks == "" {
		t.Errorf("%v after\n%s", err, text)
	}
	var link topo.Link
	text, _ = json.Marshal(s.Domains[0].Links[0])
	if err := json.Unmarshal(text, &link); err != nil || link != s.Domains[0].Links[0] || !strings.Contains(string(text), `["07","duct"]`) {
		t.Errorf("%v after %s", err, text)
	}
	for risks, want := range map[string]string{"duct": "expected a list", `[""]`: "risk name is missing", `["a\nb"]`: "risk name"} {
		if _, err := parse(risks); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", risks, err)
		}
	}
}
