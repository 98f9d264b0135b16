package topo_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

const limitedNetwork = `name: a
switches:
  - s
hosts:
  - {prefix: 10.1.0.0/24, switch: s, port: 1, bandwidth: 1000, allow_from: []}
  - {prefix: 10.1.1.0/24, switch: s, port: 1, allow_from: [b]}
policies:
  - {max_bandwidth: 0}
`

func TestALimitOfNothingIsNotTakenForNoLimit(t *testing.T) {
	read, err := topo.ParseDomain("a.yaml", []byte(limitedNetwork), nil)
	if err != nil {
		t.Fatal(err)
	}
	sent, _ := json.Marshal(read)
	var received topo.Domain
	if err := json.Unmarshal(sent, &received); err != nil {
		t.Fatal(err)
	}
	if file, err := received.YAML(); err != nil || string(file) != limitedNetwork {
		t.Errorf("it comes back as\n%s%v", file, err)
	}
}

func TestBadLimitsAreRefusedAtTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{"max_bandwidth: 0", "max_bandwidth: ", "a.yaml:8: policies[0].max_bandwidth: is empty"},
		{"allow_from: []", "allow_from: ", "a.yaml:5: hosts[0].allow_from: is empty"},
		{"[b]", "[b/c]", "a.yaml:6: hosts[1].allow_from[0]: "},
		{"[b]", "[b], bandwidth: 2G", `a.yaml:6: hosts[1].bandwidth: another entry gives port 1 of switch "s" a bandwidth of 1000`},
	} {
		if _, err := topo.ParseDomain("a.yaml", []byte(strings.Replace(limitedNetwork, c[0], c[1], 1)), nil); err == nil || !strings.HasPrefix(err.Error(), c[2]) {
			t.Errorf("%s: got %v", c[1], err)
		}
	}
}
