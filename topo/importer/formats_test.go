package importer_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/importer"
)

func withPorts(l topo.Link, from, to uint32) topo.Link {
	l.FromPort, l.ToPort = from, to
	return l
}

func TestNodeLinkJSON(t *testing.T) {
	check(t, load(t, "node-link.json", "", importer.Options{}), []topo.Link{link("Évora", "Faro", 140, 140, 2500), link("Faro", "2", 222, 222, 0)})
	const grid = `{"directed": true, "nodes": [{"id": [0, 0]}, {"id": [0, 1], "x": NaN}],
		"links": [{"source": [0, 0], "target": [0, 1], "weight": 2}, {"source": [0, 1], "target": [0, 0], "weight": 3}]}`
	check(t, load(t, "grid.json", grid, importer.Options{}), []topo.Link{link("0-0", "0-1", 2, 3, 0)})
}

func TestNodeLinkJSONWithIndicesAndInfinity(t *testing.T) {
	const d3 = `{"nodes": [{"id": "a \ud83d\ude00"}, {"id": "Infinity"}, {"id": 1}],
		"links": [{"source": 0, "target": 1, "capacity": Infinity}, {"source": 1, "target": 2, "capacity": 40}]}`
	check(t, load(t, "d3.json", d3, importer.Options{}), []topo.Link{link("a 😀", "Infinity", 1, 1, 0), link("Infinity", "1", 1, 1, 40)}, "places in the list")
	const ids = `{"nodes": [{"id": 2}, {"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1}]}`
	check(t, load(t, "ids.json", ids, importer.Options{}), []topo.Link{link("0", "1", 1, 1, 0)})
}

func TestRepetita(t *testing.T) {
	check(t, load(t, "coast.graph", "", importer.Options{}), []topo.Link{link("Évora", "Faro", 10, 30, 2500), link("Faro", "Lagos", 20, 20, 9953)})
	check(t, load(t, "coast.graph", "", importer.Options{Cost: importer.Distance}), []topo.Link{link("Évora", "Faro", 111, 111, 2500), link("Faro", "Lagos", 222, 222, 9953)})
	whole := string(read(t, "testdata", "coast.graph"))
	for text, want := range map[string]string{
		strings.Replace(whole, "Faro 1.5 0.0\n", "", 1):    "f:1: NODES says 3, but its rows number 2",
		whole[:strings.Index(whole, "edge_3")]:             "f:7: EDGES says 4, but its rows number 3",
		whole[:strings.Index(whole, "EDGES")]:              "no section EDGES",
		strings.Replace(whole, "1 2 20", "1 3 20", 1):      `f:11: a link ends at node "3"`,
		strings.Replace(whole, " 550", "", 1):              "f:9: \"edge_0 0 1 10 2500000\" is not an edge",
		"DEMANDS 1\nlabel src dest bw\ndemand_0 0 1 100\n": "the network is in the .graph file",
	} {
		if _, err := importer.Import("f", []byte(text), importer.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestNetBoxCablesNeedNoColumns(t *testing.T) {
	check(t, load(t, "netbox_cables.csv", "", importer.Options{}), []topo.Link{link("évora-1", "faro-1", 141, 141, 0), link("faro-1", "lagos-1", 3, 3, 0)},
		"lack a device at an end", "power cables dropped: 1", "not Connected: 1")
	for _, text := range []string{
		"ID,Side A,Termination A,Side B,Termination B,Length\n1,a,eth0,b,eth0,10 Miles\n",
		"side_a_device,side_a_name,side_b_device,side_b_name,length,length_unit\na,eth0,b,eth0,16000,m\n",
		"from,to,Device A,Device B,length\na,b,x,y,16\n",
	} {
		check(t, load(t, "f", text, importer.Options{}), []topo.Link{link("a", "b", 16, 16, 0)})
	}
	if _, err := importer.Import("f.csv", []byte("ID,Termination A,Termination B\n1,eth0,eth1\n"), importer.Options{}); err == nil || !strings.Contains(err.Error(), "All Data") {
		t.Errorf("an export without devices: %v", err)
	}
}

func TestSNDlib(t *testing.T) {
	for _, file := range []string{"sndlib.txt", "sndlib.xml"} {
		check(t, load(t, file, "", importer.Options{}), []topo.Link{link("Évora", "Faro", 111, 111, 2500), link("Faro", "Lagos", 222, 222, 0)})
	}
	drawn := strings.Replace(string(read(t, "testdata", "sndlib.xml")), "geographical", "pixel", 1)
	drawn = strings.Replace(drawn, ">Évora<", ">E\u0301vora<", 1)
	check(t, load(t, "a.xml", drawn, importer.Options{}), []topo.Link{link("Évora", "Faro", 1, 1, 2500), link("Faro", "Lagos", 1, 1, 0)})
	const mirrored = "NODES (\na\nb\n)\nLINKS (\n1 (a b) 0 0 4 0 ()\n2 (b a) 0 0 6 0 ()\n)\n"
	check(t, load(t, "a.txt", mirrored, importer.Options{}), []topo.Link{link("a", "b", 4, 6, 0)}, "both ways")
}

func TestP4TutorialKeepsPortsHostsAndAddresses(t *testing.T) {
	r := load(t, "topology.json", "", importer.Options{})
	check(t, r, []topo.Link{withPorts(link("s2", "s10", 1, 1, 20), 7, 3)}, "share a subnet", "without a gateway", "speeds rounded",
		`need "cpu_port": 510 in this file, or no probe passes and their links are down: 1 ("s2")`)
	hosts := []topo.Host{
		{Prefix: netip.MustParsePrefix("10.7.1.0/24"), Switch: "s2", Port: 4, MAC: "02:00:00:00:07:01", Gateway: netip.MustParseAddr("10.7.1.254")},
		{Prefix: netip.MustParsePrefix("10.7.2.2/32"), Switch: "s10", Port: 1, MAC: "02:00:00:00:07:02"},
		{Prefix: netip.MustParsePrefix("10.7.2.3/32"), Switch: "s10", Port: 2, MAC: "02:00:00:00:07:03"},
	}
	switches := []topo.Switch{{Name: "s2", Address: "127.0.0.1:50051"}, {Name: "s10", Address: "127.0.0.1:50052", DeviceID: 1}}
	if !slices.Equal(r.Domain.Hosts, hosts) || !slices.Equal(r.Domain.Switches, switches) {
		t.Errorf("hosts %v, switches %v", r.Domain.Hosts, r.Domain.Switches)
	}
	checkWritesBack(t, r.Domain)
	const older = `{"hosts": ["h1"], "switches": {"s1": {}, "s2": {}}, "links": [["h1", "s1"], ["s1", "s2"]]}`
	check(t, load(t, "topology.json", older, importer.Options{}), []topo.Link{link("s1", "s2", 1, 1, 0)}, "hosts with no address")
}

func TestContainerlabKeepsThePortsThatItsNamesShow(t *testing.T) {
	r := load(t, "ring.clab.yml", "", importer.Options{})
	check(t, r, []topo.Link{withPorts(link("north", "south", 1, 1, 0), 3, 5), withPorts(link("north", "vendor", 1, 1, 0), 4, 0)},
		"leave the lab dropped: 2", `do not give them: 1 ("vendor")`, `may be hosts: 1 ("south")`)
	if r.Domain.Name != "triangle" {
		t.Errorf("the name is %q", r.Domain.Name)
	}
}

func TestColumnsCanBeNamed(t *testing.T) {
	for columns, text := range map[string]string{
		"from=Site A,to=site b,cost=IGP,bandwidth=Rate": "Report\nSite A;Site B;Cost;IGP;Rate (Gbps)\na;b;900 €;7;2,5\n",
		`"to=Peer, far",cost=Metric`:                    "Source,\"Peer, far\",Cost,Metric,Speed\na,b,x,7,2500\n",
		"to,from,-,cost,bandwidth":                      "b;a;x;7;2,5G;spare\n",
		"from,to,cost,bandwidth (Gbps)":                 "Near,Far,Price,Size\na,b,7,2.5\n",
		"from,to,cost,speed":                            "# an edge list\na  b 7 2500\n",
	} {
		check(t, load(t, "a.txt", text, importer.Options{Columns: columns}), []topo.Link{link("a", "b", 7, 7, 2500)})
	}
	for columns, want := range map[string]string{
		"from=Sitte,to=Peer":          `a.csv:1: the header has no column "Sitte" (did you mean "Site"?)`,
		"from=Site,to=Peer,cost=Cots": `no column "Cots"`,
		"form=Site":                   `did you mean "from"`,
		"from=Site,to":                "--columns is like",
		"from,to,src":                 "names from twice",
		"-,-,from,to":                 "the row has 2",
	} {
		if _, err := importer.Import("a.csv", []byte("Site,Peer\na,b\n"), importer.Options{Columns: columns}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", columns, err, want)
		}
	}
}

func TestWhatIsNotUsedIsNoReasonToRefuse(t *testing.T) {
	const plane = "graph [ node [ id 1 lon 200 lat 300 ] node [ id 2 lon 500 lat 700 ] edge [ source 1 target 2 DIST ] ]"
	unmeasured := strings.Replace(plane, "DIST", "", 1)
	for _, c := range []struct {
		text   string
		metric importer.Metric
		cost   topo.Cost
		note   string
	}{
		{strings.Replace(plane, "DIST", "dist 500", 1), "", 500, ""},
		{strings.Replace(plane, "DIST", "dist far weight -1", 1), importer.Hops, 1, ""},
		{unmeasured, "", 1, "not on the globe"},
		{"from,to,cost,distance,from_lat\n1,2,4,n/a,north\n", "", 4, ""},
		{"from;to;cost;weight;km\n1;2;1,200;x;9\n", importer.Distance, 9, ""},
		{"from,to,cost,speed\n1,1,0,fast\n1,2,3,\n", "", 3, "self-loops"},
	} {
		check(t, load(t, "f", c.text, importer.Options{Cost: c.metric}), []topo.Link{link("1", "2", c.cost, c.cost, 0)}, c.note)
	}
	if _, err := importer.Import("f", []byte(unmeasured), importer.Options{Cost: importer.Distance}); err == nil || !strings.Contains(err.Error(), `f:1: lat "300" is not between`) {
		t.Errorf("distances on a drawing: %v", err)
	}
}

func TestCapacitiesMayBeFloats(t *testing.T) {
	r := load(t, "f", `{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "edges": [
		{"source": 1, "target": 2, "capacity": 9953.28}, {"source": 2, "target": 3, "capacity": 1e4}]}`, importer.Options{})
	check(t, r, []topo.Link{link("1", "2", 1, 1, 9953), link("2", "3", 1, 1, 10000)}, `speeds rounded down to whole Mbit/s, at least 1: 1 ("9953.28 Mbit/s")`)
}

func TestAFileInNoKnownFormatIsToldSo(t *testing.T) {
	for name, c := range map[string][2]string{
		"notes.txt":   {"Dear all,\nthe map follows.\n", "in no known format"},
		"a.dot":       {"graph g { a -- b }", "in no known format"},
		"sndlib.xml":  {`<?xml version="1.0"?><network/>`, "in no known format"},
		"other.json":  {`{"elements": []}`, "in no known format"},
		"links.xlsx":  {"PK\x03\x04\x14\x00\xe9xl/workbook.xml", "this is a spreadsheet; save the sheet as CSV"},
		"links.csv":   {"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00", "save the sheet as CSV"},
		"map.gml.gz":  {"\x1f\x8b\x08\x00", "unpack it"},
		"drawing.png": {"\x89PNG\r\n\x1a\n\x00\x00", "not text"},
	} {
		_, err := importer.Import(name, []byte(c[0]), importer.Options{})
		if err == nil || !strings.Contains(err.Error(), c[1]) || !strings.Contains(err.Error(), "graphml, gml, ") || strings.Contains(err.Error(), "UTF-8") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAMisspeltEndOfARowIsNoted(t *testing.T) {
	r := load(t, "a.csv", "from,to\nBerlin,Paris\nBerlin,Rome\nBelrin,Oslo\n", importer.Options{})
	if want := `line 4: "Belrin" is taken as a further switch (did you mean "Berlin"?)`; !slices.Contains(r.Notes, want) {
		t.Errorf("notes: %q", r.Notes)
	}
}
