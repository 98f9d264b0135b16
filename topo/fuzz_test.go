package topo_test

import (
	"errors"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

type writable interface{ YAML() ([]byte, error) }

// fuzzParser checks that a file is either refused by name, or accepted and
// written back to text that means the same.
func fuzzParser[T writable](f *testing.F, file string, parse func(name string, data []byte) (T, error), seeds ...string) {
	f.Add(sample(file))
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := parse(file, data)
		if err != nil {
			if bad, ok := errors.AsType[*textfile.Error](err); !ok || bad.File == "" {
				t.Fatalf("the error names no file: %v", err)
			}
			return
		}
		written := must(value.YAML())
		back, err := parse(file, written)
		if err != nil {
			t.Fatalf("%v in\n%s", err, written)
		}
		equal(t, "written again", string(must(back.YAML())), string(written))
		if string(data) == string(sample(file)) {
			equal(t, "value", back, value)
		}
	})
}

func FuzzScenario(f *testing.F) {
	fuzzParser(f, "scenario.yaml", topo.ParseScenario,
		`{"domains": [{"name": "a", "switches": ["null", "~", "<<", "\ud83d\ude00", "a: b", "? x", "#"]}], "flows": null}`,
		"domains:\n- &a {name: a, links: [{from: '<<', to: null}]}\n- {<<: *a, name: b}\n")
}

func FuzzNetwork(f *testing.F) {
	federation := sampleFederation()
	fuzzParser(f, "network.yaml", func(name string, data []byte) (*topo.Domain, error) {
		d, err := topo.ParseDomain(name, data, federation)
		if err == nil {
			must(topo.NewGraph(d, federation)).View(topo.Group{Source: "a"}, nil).Summary("s")
		}
		return d, err
	}, `name: a
switches: [s, Köln]
bgp: {as: 4200000001}
meshes: [{name: m, domains: [a, b], max_sites: 9, max_routes: 99}]
hosts:
  - {prefix: 10.1.8.0/21, switch: s, port: 8, mesh: m, gateway: 192.0.2.1, next_hop: 192.0.2.2, bgp: {neighbor: 198.51.100.7, as: 64511, md5: true, max_prefixes: 5}}
  - {prefix: 10.1.8.0/21, switch: Köln, port: 8, mesh: m}
  - {prefix: "2001:db8:1::/64", switch: s, port: 9, bandwidth: 1G, allow_from: [b]}
policies: [{match: {src_domain: b}, max_bandwidth: 2G}, {max_bandwidth: 0}]
`)
}

func FuzzFederation(f *testing.F) { fuzzParser(f, "federation.yaml", topo.ParseFederation) }
