package topo_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

const meshed = `name: a
bgp: {as: 4200000000}
switches: [s, t]
meshes: [{name: research, domains: [a, b], max_sites: 2}]
hosts:
  - {prefix: 10.1.0.0/24, switch: s, port: 8, mesh: research}
  - {prefix: 10.1.1.0/24, switch: s, port: 9, mesh: research, gateway: 192.0.2.1, bgp: {neighbor: 198.51.100.7, as: 64511}}
  - {prefix: 10.1.1.0/24, switch: t, port: 9, mesh: research}
`

func TestMeshesAreWrittenAsTheyAreRead(t *testing.T) {
	read := must(topo.ParseDomain("network", []byte(meshed), nil))
	if again := must(topo.ParseDomain("network", must(read.YAML()), nil)); !reflect.DeepEqual(read, again) || again.Hosts[1].BGP.AS != 64511 {
		t.Errorf("%+v became %+v", read, again)
	}
}

func TestFaultsOfMeshesAreNamed(t *testing.T) {
	for _, c := range [][3]string{
		{"port: 8, mesh: research", "port: 8, mesh: reserch", `did you mean "research"`},
		{"[a, b]", "[b, b]", `"b"`},
		{"max_sites: 2", "max_sites: 1", "raise its max_sites"},
		{"max_sites: 2", "max_sites: 5000", "give 1 to 4096"},
		{"t, port: 9, mesh: research", "t, port: 9", "must name the same mesh"},
		{"switch: t", "switch: s", "another entry has 10.1.1.0/24 on port 9"},
		{"bgp: {as: 4200000000}", "", "no AS number"},
		{"gateway: 192.0.2.1, ", "", "needs the entry's gateway"},
		{"198.51.100.7", "224.0.0.5", "not an address from which"},
		{", as: 64511", "", "as is missing"},
	} {
		if _, err := topo.ParseDomain("network", []byte(strings.Replace(meshed, c[0], c[1], 1)), nil); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %q: %v, want %q", c[1], err, c[2])
		}
	}
}
