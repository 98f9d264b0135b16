package dataplane

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

func TestWhatAPipelineLacksIsRefusedOnlyWhenAskedFor(t *testing.T) {
	released, err := p4.LoadPipeline("../../../../p4/testdata/released/bmv2.p4info.txtpb", "../../../../p4/testdata/released/bmv2.json")
	if err != nil {
		t.Fatal(err)
	}
	f, err := topo.ParseFederation("f", []byte("domains: [{name: a, prefixes: [10.1.0.0/16]}]"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ fields, ofReleased, ofBuiltIn string }{
		{"port: 1, mac: '02:00:00:00:00:01'", "", ""},
		{"port: 1, gateway: 10.1.0.1", "cannot have its gateway", ""},
		{"port: 1, vlan: 7", "cannot have its vlan", ""},
		{"port: 1, mtu: 1400", "cannot have its mtu", ""},
		{"port: 510", "port 510 is reserved", "port 510 is reserved"},
	} {
		d, err := topo.ParseDomain("n", []byte("{name: a, switches: [s], hosts: [{prefix: 10.1.0.0/24, switch: s, "+c.fields+"}]}"), f)
		if err != nil {
			t.Fatal(err)
		}
		g, _ := topo.NewGraph(d, f)
		for pipeline, want := range map[*p4.Pipeline]string{released: c.ofReleased, p4.BMv2Pipeline(): c.ofBuiltIn} {
			if err := CheckNetwork(g, pipeline); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", c.fields, err, want)
			}
		}
	}
}

func TestAStoredLackIsPassedOverAndHidesNoNewOne(t *testing.T) {
	f, err := topo.ParseFederation("f", []byte("domains: [{name: a, prefixes: [10.1.0.0/16]}]"))
	if err != nil {
		t.Fatal(err)
	}
	network := func(secondSwitch string) *topo.Graph {
		d, err := topo.ParseDomain("n", []byte("{name: a, switches: [s, t], hosts: [{prefix: 10.1.0.0/24, switch: s, port: 510}, "+
			"{prefix: 10.1.1.0/24, switch: t, "+secondSwitch+"}]}"), f)
		if err != nil {
			t.Fatal(err)
		}
		g, _ := topo.NewGraph(d, f)
		return g
	}
	plane, stored := &Plane{cfg: Config{Client: p4.Config{Pipeline: p4.BMv2Pipeline()}}}, network("port: 1")
	if err := plane.CheckNetwork(network("port: 2"), stored); err != nil {
		t.Errorf("an edit of something else is refused: %v", err)
	}
	if err := plane.CheckNetwork(network("port: 510"), stored); err == nil || !strings.Contains(err.Error(), `switch "t"`) {
		t.Errorf("a second reserved port gives %v", err)
	}
}
