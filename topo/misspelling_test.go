package topo_test

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestASwitchWithNoAddressIsComparedWithThoseThatHaveOne(t *testing.T) {
	d := topo.Domain{Switches: []topo.Switch{{Name: "edge", Address: "192.0.2.1:9559"}, {Name: "egde"}}}
	if err := d.CheckAddresses(); err == nil || !strings.Contains(err.Error(), `(did you mean "edge"?)`) {
		t.Errorf("got %v", err)
	}
}

func TestALikelyMisspeltSwitchIsPointedOut(t *testing.T) {
	for _, c := range []struct{ switches, links, doubt string }{
		{"edge, core", "EDGE core", `s.yaml:1: domains[0].links[0].from: "EDGE" is taken as a further switch (did you mean "edge"?)`},
		{"edge, core", "core egde", `links[0].to: "egde"`},
		{"edge, core", "core edgr", `"edgr"`},
		{"", "berlin paris,berlin rome,berln oslo", `"berln" is taken as a further switch (did you mean "berlin"?)`},
		{"", "gw_1 x,gw-1 y,gw-1 z", `"gw_1" is taken`},
		{"edge, EDGE", "edge EDGE", ""},
		{"", "core1 core2,core2 core12,core-a core-b,east west,s1-11 s11-1,a1 b1,leaf1 leaf1a", ""},
	} {
		var links []string
		for link := range strings.SplitSeq(c.links, ",") {
			links = append(links, "{from: "+strings.Replace(link, " ", ", to: ", 1)+"}")
		}
		s, err := topo.ParseScenario("s.yaml", []byte("domains: [{name: a, switches: ["+c.switches+"], links: ["+strings.Join(links, ",")+"]}]"))
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(s.Warnings, "\n"); !strings.Contains(got, c.doubt) || len(s.Warnings) != min(len(c.doubt), 1) {
			t.Errorf("%s: got %q, want %q", c.links, got, c.doubt)
		}
	}
}
