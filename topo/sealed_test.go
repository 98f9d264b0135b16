package topo

import (
	"maps"
	"strings"
	"testing"
)

const sealedScenario = `protocol: sealed
computing_domains: [a, b, c]
domains:
  - {name: a, require: sealed, switches: [s]}
  - {name: b, switches: [s]}
  - {name: c, switches: [s]}
  - {name: d, switches: [s]}
`

func TestSealedSettingsSurviveBeingWritten(t *testing.T) {
	s, err := ParseScenario("s.yaml", []byte(sealedScenario))
	if err != nil {
		t.Fatal(err)
	}
	text, err := s.YAML()
	if err == nil {
		s, err = ParseScenario("again.yaml", text)
	}
	if err != nil {
		t.Fatal(err)
	}
	if f := s.Federation; s.Requires("a") != Sealed || s.Requires("b") != "" || !f.MayCompute("c") || f.MayCompute("d") {
		t.Errorf("the settings were lost:\n%s", text)
	}
}

func TestComputingDomainsAreChecked(t *testing.T) {
	for _, c := range [][3]string{
		{"[a, b, c]", "[a, b]", "takes three domains, and it names 2"},
		{"[a, b, c]", "[a, b, a]", "repeated"},
		{"[a, b, c]", "[a, b, e]", `unknown domain "e"`},
		{"protocol: sealed", "protocol: cr", "needs `protocol: sealed`"},
	} {
		_, err := ParseScenario("s.yaml", []byte(strings.Replace(sealedScenario, c[0], c[1], 1)))
		if err == nil || !strings.Contains(err.Error(), c[2]) || !strings.Contains(err.Error(), "s.yaml:2") {
			t.Errorf("with %s: got %v, want %q at line 2", c[1], err, c[2])
		}
	}
}

func TestDomainsMustAgreeOnWhoComputes(t *testing.T) {
	digests := func(names ...string) map[string]string {
		return (&Federation{Protocol: Sealed, ComputingDomains: names}).Digests()
	}
	if !maps.Equal(digests("a", "b", "c"), digests("c", "a", "b")) {
		t.Error("the order counts")
	}
	if maps.Equal(digests("a", "b", "c"), digests("a", "b", "d")) || maps.Equal(digests("a", "b", "c"), digests()) {
		t.Error("the names do not count")
	}
}

func TestDistancesFromGatewaysAreThoseOfTheRoutes(t *testing.T) {
	s, err := ParseScenario("s.yaml", []byte(`
domains:
  - name: a
    links: [{from: g, to: m, cost: 2, reverse_cost: 7}, {from: t, to: m, reverse_cost: 3}, {from: g, to: t, cost: 9}, {from: h, to: g}, {from: h, to: x}, {from: x, to: t}]
    policies: [{avoid: [x]}]
  - {name: b}
interlinks: [{name: g, from: a/g, to: b/g}, {name: h, from: a/h, to: b/g}]`))
	if err != nil {
		t.Fatal(err)
	}
	g, err := NewGraph(s.Domain("a"), s.Federation)
	if err != nil {
		t.Fatal(err)
	}
	for _, down := range g.Arcs() {
		view := g.View(Group{}, func(arc Arc) bool { return arc != down })
		for _, to := range []string{"g", "h", "m", "t", "x", "absent"} {
			for i, gateway := range s.Federation.Gateways("a") {
				want := Unreachable
				if route, found := view.RouteToSwitch(gateway, nil, to); found {
					want = route.Distance
				}
				if got := view.FromGateways(to)[i]; got != want {
					t.Errorf("without %v, from %s to %s: got %d, want %d", down, gateway, to, got, want)
				}
			}
		}
	}
}
