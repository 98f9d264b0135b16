package topo_test

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestScenarioWithNamesThatLookAlikeLoadsWithWarnings(t *testing.T) {
	s, err := topo.ParseScenario("f", []byte(`
domains:
  - name: a
    links: [{from: "K\u00f6ln", to: t}, {from: t, to: "Ko\u0308ln"}]
    policies:
      - {match: {class: "day\u00a0guest"}, deny: true}
      - {match: {class: Default}, deny: true}
      - {match: {class: Bulk}, deny: true}
      - {match: {class: gold}, deny: true}
      - {match: {class: Gold}, transit: false}
      - {match: {src_domain: b, class: Video}, deny: true}
  - {name: b, switches: [s]}
flows:
  - {name: f, src: a/t, dst: b/s, class: gold}
  - {name: g, src: a/t, dst: b/s, class: video}
events: [{add_flow: {name: h, src: a/t, dst: b/s, class: bulk}}]
`))
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		`They look alike, but are "Ko\u0308ln" and "K\u00f6ln"`,
		`policies[0].match.class: "day\u00a0guest" has a no-break space`,
		`policies[1].match.class: "Default" is another class than "default"`,
		`policies[4].match.class: "Gold" is another class than "gold"`,
		`policies[2].match.class: "Bulk" does not match the flows of domain "a" in class "bulk"`,
	}
	for i, text := range want {
		if len(s.Warnings) != len(want) || !strings.Contains(s.Warnings[i], text) {
			t.Fatalf("want %s in\n%s", text, strings.Join(s.Warnings, "\n"))
		}
	}
}
