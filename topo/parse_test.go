package topo_test

import (
	"encoding/json"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sample(name string) []byte { return must(os.ReadFile(filepath.Join("testdata", name))) }

func sampleFederation() *topo.Federation {
	return must(topo.ParseFederation("federation.yaml", sample("federation.yaml")))
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestScenarioGetsDefaultsPortsAndBorders(t *testing.T) {
	s := must(topo.LoadScenario("testdata/scenario.yaml"))
	a := s.Domain("a")
	equal(t, "switches", a.Switches, []topo.Switch{
		{Name: "spare"}, {Name: "no"}, {Name: "01"}, {Name: "1e3"}, {Name: "Zürich"}, {Name: "g"}, {Name: "Genève, ge-0/0"},
	})
	equal(t, "links", a.Links, []topo.Link{
		{From: "Zürich", To: "g", FromPort: 1, ToPort: 1, Cost: 3, ReverseCost: 4, Bandwidth: 10000},
		{From: "Genève, ge-0/0", To: "g", FromPort: 1, ToPort: 2, Cost: 1, ReverseCost: 1, Bandwidth: 500},
	})
	equal(t, "borders", a.Borders, []topo.Border{{Interlink: "a/g~b/g", Port: 3, Bandwidth: 10}, {Interlink: "a/g~b/g~2", Port: 4}})
	equal(t, "require", s.RequireStrict, []string{"b"})
	equal(t, "limit", s.Federation.Limit(), 1<<24)
	equal(t, "added flow", s.Events[5].Flow, topo.Flow{
		Name: "g", Src: topo.Endpoint{Domain: "b", Switch: "t"}, Dst: topo.Endpoint{Domain: "a", Switch: "Genève, ge-0/0"}, Class: "default",
	})
}

func TestInterlinksDeclareTheSwitchesOfADomainWithNoNetwork(t *testing.T) {
	s := must(topo.ParseScenario("s", []byte("domains: [{name: a}, {name: b}]\ninterlinks: [{from: a/g, to: b/h}]")))
	equal(t, "switches", s.Domain("b").Switches, []topo.Switch{{Name: "h"}})
}

// A fault is one change to a sample, with the line and words that must be reported.
type fault struct {
	old, new string
	line     int
	says     string
}

func checkFaults(t *testing.T, file string, parse func([]byte) error, faults []fault) {
	t.Helper()
	for _, f := range faults {
		err := parse([]byte(strings.Replace(string(sample(file)), f.old, f.new, 1)))
		bad, ok := errors.AsType[*textfile.Error](err)
		if !ok || bad.File != file || bad.Line != f.line || !strings.Contains(err.Error(), f.says) {
			t.Errorf("with %q: got %v, want line %d and %q", f.new, err, f.line, f.says)
		}
	}
}

func TestBadScenarioNamesFileLineAndValue(t *testing.T) {
	checkFaults(t, "scenario.yaml", func(data []byte) error {
		_, err := topo.ParseScenario("scenario.yaml", data)
		return err
	}, []fault{
		{"cost: 1200", "cots: 1200", 15, `unknown field "cots" (did you mean "cost"?)`},
		{"cost: 1200", "cost: 0", 15, "0 is too small"},
		{"cost: 1200", "cost: -4", 15, "-4 is negative"},
		{"cost: 1200", "cost: 1.5", 15, `"1.5" is not a whole number`},
		{"cost: 1200", "cost: 1,200", 15, `"1,200" is ambiguous`},
		{"cost: 1200", "cost: 16777216", 15, "16777216 is too large"},
		{"cost: 1200", "cost: 99999999999999999999999", 15, "99999999999999999999999 is too large"},
		{"reverse_cost: 4", "reverse_cost: 0", 5, "reverse_cost: 0"},
		{"transit_cost: 5", "transit_cost: 20000000", 9, "20000000 is too large"},
		{"cost: 2,", "cost: 16777216,", 17, "16777216 is too large"},
		{"10G", "0", 5, "bandwidth: 0 is too small"},
		{"10G", "10GB", 5, `"10GB" is ambiguous`},
		{"to: t", "to: g", 14, `joins switch "g" to itself`},
		{"to: t", `to: t` + "\n        To: u", 15, `"To" is repeated`},
		{"spare, no", "spare, spare", 3, `switch "spare" is repeated`},
		{"spare, no", `spare, "a\tb"`, 3, `"a\tb" has a control character`},
		{"name: b", "name: a", 10, `domain "a" is repeated`},
		{"name: b", "name: b/c", 10, `"b/c" has '/'`},
		{"require: strict", "require: cr", 11, `"cr" cannot be required`},
		{"src_domain: b", "src_domain: c", 8, `unknown domain "c"`},
		{"src_domain: b", `src_domain: ""`, 8, "is empty"},
		{"avoid: [spare]", "avoid: [spar]", 9, `unknown switch "spar" (did you mean "spare"?)`},
		{"to: b/g, cost", "to: b/x, cost", 17, `unknown switch "b/x"`},
		{"to: b/g, cost", "to: c/g, cost", 17, `unknown domain "c"`},
		{"to: b/g, cost", "to: a/no, cost", 17, "are in one domain"},
		{"src: a/Zürich", "src: a/Zurich", 20, `did you mean "Zürich"`},
		{"src: a/Zürich", "src: Zürich", 20, `"Zürich" is not of the form domain/switch`},
		{"src: a/Zürich, ", "", 20, "src: is missing"},
		{"bandwidth: 8", "bandwidth: 17T", 20, "17000000 is too large"},
		{"expect: installed", "expect: up", 20, `unknown status "up"`},
		{"[a/g, b/g]", "[a/g, b/t]", 22, `no link between "a/g" and "b/t"`},
		{"[a/g, b/g]", "[a/g]", 22, "a list of 2"},
		{"kill_leader: a", "kill_leader: z", 24, `unknown domain "z"`},
		{"kill_leader: a", "{}", 24, "the event is empty"},
		{"- restart_domain", "  restart_domain", 24, "are in one event"},
		{"a/no", "a/yes", 26, `unknown switch "a/yes"`},
		{"name: g, src", "name: f, src", 27, `flow "f" is repeated`},
		{"kill_leader: a", "extend_flow: {name: g, end: 1h}", 24, `no flow "g" at this point`},
		{"kill_leader: a", "extend_flow: {name: f}", 24, "end: is missing"},
		{"kill_leader: a", "extend_flow: {name: f, end: soon}", 24, `"soon" is not understood`},
		{"kill_leader: a", "undrain: {end: 1h}", 24, "name a switch or a link"},
		{"kill_leader: a", "forecast_drain: {switch: a/yes}", 24, `unknown switch "a/yes"`},
		{"kill_leader: a", "delete_flow: g", 24, `no flow "g" at this point`},
		{"kill_leader: a", "delete_flow: f", 28, `no flow "f" at this point`},
		{"domains:", "key_bits: 4096\ndomains:", 1, "4096 is neither"},
	})
}

func TestBadNetworkNamesFileLineAndValue(t *testing.T) {
	checkFaults(t, "network.yaml", func(data []byte) error {
		_, err := topo.ParseDomain("network.yaml", data, sampleFederation())
		return err
	}, []fault{
		{"name: a", "name: z", 1, `unknown domain "z"`},
		{":9559", "", 3, `"192.0.2.1" is not of the form host:port`},
		{"port: 1,", "port: 2,", 7, `port 2 of switch "Köln" already serves a link`},
		{"north", "nort", 7, `did you mean "north"`},
		{"to: Köln", "to: Bonn", 1, `ends at switch "Köln"`},
		{"10.1.5.0/24", "10.2.5.0/24", 10, "10.2.5.0/24 is outside"},
		{"10.1.5.0/24", "10.1.5.1/24", 10, "did you mean 10.1.5.0/24"},
		{"10.1.5.0/24", "10.1.0.0/16", 10, "is repeated"},
		{"10.1.5.0/24", "10.1.5", 10, `"10.1.5" is not a prefix`},
		{"switch: s}", "switch: q}", 9, `unknown switch "q"`},
		{"02:00:00:00:00:01", "02:00", 10, `"02:00" is not an Ethernet address`},
	})
}

func TestBadFederationNamesFileLineAndValue(t *testing.T) {
	checkFaults(t, "federation.yaml", func(data []byte) error {
		_, err := topo.ParseFederation("federation.yaml", data)
		return err
	}, []fault{
		{"strict", "fast", 1, `unknown protocol "fast"`},
		{"protocol: strict", "protocol:", 1, "protocol: is empty"},
		{"cost_bits: 30", "cost_bits: 49", 2, "49 is not between"},
		{"10.2.0.0/16", "10.1.128.0/17", 8, `10.1.128.0/17 overlaps 10.1.0.0/16 of domain "a"`},
		{"{from: b/h", "{name: north, from: b/h", 11, `interlink "north" is repeated`},
		{"name: b", "name: b\n    ca: nonsense", 8, "not a certificate"},
		{"name: b", `name: b` + "\n" + `    ca: "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n"`, 8, "this file is public"},
	})
}

func TestScenarioIncludesNetworkFilesRelativeToItself(t *testing.T) {
	const text = `
domains:
  - {file: 'testdata\network.yaml', policies: [{transit: false}]}
  - {name: b, switches: [g]}
interlinks: [{name: north, from: a/Köln, to: b/g, bandwidth: 7}]`
	s := must(topo.ParseScenario("scenario.yaml", []byte(text)))
	a := s.Domain("a")
	equal(t, "own bandwidth", a.Borders[0].Bandwidth, 100)
	equal(t, "interlink's bandwidth", s.Domain("b").Borders[0].Bandwidth, 7)
	equal(t, "policies", a.Policies, []topo.Policy{{Transit: new(false)}, {Match: topo.Match{SrcDomain: "b"}, Deny: true}})
	equal(t, "hosts", a.Hosts, nil)
	equal(t, "switch", a.Switches[0], topo.Switch{Name: "s"})

	for name, says := range map[string]string{
		"scenario.yaml":           "testdata/network.yaml:7: borders[0].interlink",
		"elsewhere/scenario.yaml": `elsewhere/scenario.yaml:3: domains[0].file: cannot read "elsewhere/testdata/network.yaml"`,
	} {
		_, err := topo.ParseScenario(name, []byte(strings.Replace(text, "north", "south", 1)))
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestDomainSurvivesJSON(t *testing.T) {
	d := must(topo.ParseDomain("n", sample("network.yaml"), sampleFederation()))
	data, back := must(json.Marshal(d)), new(topo.Domain)
	if err := json.Unmarshal(data, back); err != nil {
		t.Fatal(err)
	}
	equal(t, "by encoding/json", back, d)
	equal(t, "as a file", must(topo.ParseDomain("n", data, sampleFederation())), d)
}

func TestCardSurvivesYAML(t *testing.T) {
	card := sampleFederation().Domains[0]
	equal(t, "card", *must(topo.ParseMember("card", must(card.YAML()))), card)
}

func TestPrefixesFindTheirOwnerAndLongestHost(t *testing.T) {
	f := sampleFederation()
	g := must(topo.NewGraph(must(topo.ParseDomain("n", sample("network.yaml"), nil)), f))
	for prefix, want := range map[string][2]string{
		"10.1.5.7/32": {"a", "Köln"}, "10.1.4.0/23": {"a", "s"}, "10.2.0.0/16": {"b", ""}, "10.0.0.0/8": {"", ""}, "2001:db8:1::/64": {"a", ""},
	} {
		owner, _ := f.Owner(netip.MustParsePrefix(prefix))
		host, _ := g.Host(netip.MustParsePrefix(prefix))
		equal(t, prefix, [2]string{owner, host.Switch}, want)
	}
}

func TestDigestsIgnoreOrderAndNameTheSectionThatDiffers(t *testing.T) {
	f := sampleFederation()
	want := f.Digests()
	slices.Reverse(f.Domains)
	slices.Reverse(f.Interlinks)
	l := &f.Interlinks[1]
	l.From, l.To, l.Cost, l.ReverseCost = l.To, l.From, l.ReverseCost, l.Cost
	f.Domains[0].Addresses = []string{"b.example.net:1"}
	equal(t, "reordered", f.Digests(), want)

	for section, change := range map[string]func(*topo.Federation){
		"settings":   func(f *topo.Federation) { f.CostBits++ },
		"domains":    func(f *topo.Federation) { f.Domains[0].Prefixes = nil },
		"interlinks": func(f *topo.Federation) { f.Interlinks[0].ReverseCost++ },
	} {
		f := sampleFederation()
		change(f)
		for name, digest := range f.Digests() {
			equal(t, name+" differs after a change to "+section, digest != want[name], name == section)
		}
	}
}

func TestBandwidthTakesUnitsAndRefusesAmbiguity(t *testing.T) {
	for text, want := range map[string]topo.Mbps{
		"500": 500, "10G": 10000, "500 Mbit/s": 500, "2.5 Gbps": 2500, "1t": 1e6, "2000k": 2, "1 Gb/s": 1000, "3000000 bit/s": 3, "10\u00a0GBit/s": 10000,
	} {
		equal(t, text, must(topo.ParseMbps(text)), want)
	}
	for text, says := range map[string]string{
		"1,5G": "ambiguous", "1.000": "ambiguous", "5 MB/s": "bytes", "1.5": "whole", "-1": "negative", "fast": "not understood", "9999999T": "limit",
	} {
		if _, err := topo.ParseMbps(text); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %q", text, err, says)
		}
	}
}

func BenchmarkParseLargeScenario(b *testing.B) {
	data := must(os.ReadFile(sharedScenario(b, "paper-30.json")))
	for b.Loop() {
		must(topo.ParseScenario("s", data))
	}
}

func sharedScenario(t testing.TB, name string) string {
	if os.Getenv("PYCRO_SHARED") == "" {
		t.Skip("PYCRO_SHARED does not name a folder with scenarios")
	}
	return filepath.Join(os.Getenv("PYCRO_SHARED"), "scenarios", name)
}
