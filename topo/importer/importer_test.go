package importer_test

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/importer"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func read(t testing.TB, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func load(t *testing.T, name, text string, o importer.Options) *importer.Result {
	t.Helper()
	if text == "" {
		text = string(read(t, "testdata", name))
	}
	r, err := importer.Import(name, []byte(text), o)
	if err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return r
}

func link(from, to string, cost, reverse topo.Cost, bandwidth topo.Mbps) topo.Link {
	return topo.Link{From: from, To: to, Cost: cost, ReverseCost: reverse, Bandwidth: bandwidth}
}

func check(t *testing.T, r *importer.Result, links []topo.Link, notes ...string) {
	t.Helper()
	if !slices.EqualFunc(r.Domain.Links, links, func(got, want topo.Link) bool { got.Delay = 0; return got == want }) {
		t.Errorf("links:\n got %v\nwant %v", r.Domain.Links, links)
	}
	for _, note := range notes {
		if !strings.Contains(strings.Join(r.Notes, "\n"), note) {
			t.Errorf("no note says %q in %q", note, r.Notes)
		}
	}
}

func TestDelayIsStatedOrFollowsFromDistance(t *testing.T) {
	const rows = "a,b,1.5,10\nb,c,200us,\nc,d,,100\nd,e,,\n"
	for heading, first := range map[string]topo.Delay{"delay": 1500, "Latency (ms)": 1500, "delay_us": 2} {
		r := load(t, "map.csv", "from,to,"+heading+",km\n"+rows, importer.Options{})
		for i, want := range []topo.Delay{first, 200, 500, 0} {
			if got := r.Domain.Links[i].Delay; got != want {
				t.Errorf("under %q, link %d has %s, want %s", heading, i, got, want)
			}
		}
		if notes := strings.Join(r.Notes, "\n"); !strings.Contains(notes, "unknown delay, which counts as none: 1") || strings.Contains(notes, "as milliseconds") != (heading == "delay") {
			t.Errorf("under %q, the notes are %s", heading, notes)
		}
	}
	if got := load(t, "map.graphml", "", importer.Options{Cost: importer.Hops}).Domain.Links[0].Delay; got != 556 {
		t.Errorf("a degree of the equator takes %s", got)
	}
	if _, err := importer.Import("map.csv", []byte("from,to,delay\na,b,-3ms\n"), importer.Options{}); err == nil || !strings.Contains(err.Error(), `"-3ms" is not a time`) {
		t.Errorf("got %v", err)
	}
}

func TestZooMapsKeepRepeatedLabelsAndParallelLinks(t *testing.T) {
	for _, file := range []string{"map.graphml", "map.gml"} {
		// One degree of the equator is 111 km.
		check(t, load(t, file, "", importer.Options{}), []topo.Link{
			link("Köln, A & B", "Hub (1)", 111, 111, 2500), link("Köln, A & B", "Hub (1)", 111, 111, 1), link("Hub (1)", "Hub (2)", 111, 111, 1000),
		}, "self-loops dropped: 1", "repeated labels", "parallel links kept: 1", `no coordinates: 1 ("Hub (2)")`, "median of 111 km", "speeds rounded")
	}
}

func TestDirectedEdgesPairIntoLinks(t *testing.T) {
	for name, text := range map[string]string{
		"a.gml":     `graph [ node [id 1] node [id 2] edge [source 1 target 2 weight 4] edge [source 2 target 1 weight 6] directed 1 ]`,
		"a.graphml": `<graphml><graph edgedefault="directed"><node id="1"/><node id="2"/><edge source="1" target="2"><data key="weight">4</data></edge><edge source="2" target="1"><data key="weight">6</data></edge></graph></graphml>`,
		"a.csv":     "from,to,weight\n1,2,4\n2,1,6\n",
	} {
		check(t, load(t, name, text, importer.Options{Directed: true}), []topo.Link{link("1", "2", 4, 6, 0)})
	}
}

func TestRouterMapGivesItsLargestPieceAndEdgeRouters(t *testing.T) {
	r := load(t, "64500.r0.cch", "", importer.Options{LargestComponent: true, Bandwidth: 40})
	check(t, r, []topo.Link{link("r1", "r2", 1, 1, 40), link("r1", "r3", 1, 1, 40)},
		"self-loops", `largest piece dropped: 1 ("r4")`, "r2 - r9", "other networks", "given 40 Mbit/s")
	if r.Domain.Name != "as64500" || !slices.Equal(r.EdgeRouters, []string{"r2", "r3"}) {
		t.Errorf("name %q, edge routers %q", r.Domain.Name, r.EdgeRouters)
	}
}

func TestFractionalWeightsKeepTheirRatios(t *testing.T) {
	check(t, load(t, "weights.intra", "", importer.Options{}),
		[]topo.Link{link("Here,+XX1", "There,+XX2", 75, 20, 0), link("There,+XX2", "Évry,+XX3", 10, 10, 0)}, "multiplied by 10", "one direction only")
	check(t, load(t, "weights.intra", "", importer.Options{Scale: 1}),
		[]topo.Link{link("Here,+XX1", "There,+XX2", 8, 2, 0), link("There,+XX2", "Évry,+XX3", 1, 1, 0)}, "weights rounded: 1")
}

func TestCostComesFromTheChosenMetric(t *testing.T) {
	const text = "from,to,cost,from_lat,from_lon,to_lat,to_lon\na,b,9,0,0,90,0\n"
	for metric, cost := range map[importer.Metric]topo.Cost{"": 9, importer.Hops: 1, importer.Distance: 10008} {
		check(t, load(t, "a.csv", text, importer.Options{Cost: metric}), []topo.Link{link("a", "b", cost, cost, 0)})
	}
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	want := []topo.Link{link("Évry, Sud", "01", 75, 75, 2500), link("no", "1e3", 12000, 12000, 10000)}
	for _, text := range []string{
		"from,to,cost,bandwidth\n\"Évry, Sud\",01,7.5,2.5G\nno,1e3,1200,10000\n",
		"\ufeffLinks, as of May\r\n\r\n;;;\r\nFROM;To;Cost;Bandwidth\r\nÉvry, Sud;01;7,5;2,5 Gbit/s\r\n;;;\r\n\r\nno;1e3;1.200;10.000\r\n",
		"sep=;\nSource;Target;Weight;Speed (Gbps);Remark\n\xc9vry, Sud;\"=\"\"01\"\"\";7,50;2,5;\"a;\nb\"\nno;1e3;1 200;10\n",
		"src\tdst\tmetric\tcapacity_mbps\nÉvry, Sud\t 01 \t7.5\t2,500\nno\t1e3\t1,200.0\t1E+04\n",
		"from, to, cost, bandwidth,\n\"Évry, Sud\", 01, 7.5, 2500,\n# spare\nno, 1e3, 1200, 10G,\n",
	} {
		check(t, load(t, "a.csv", text, importer.Options{}), want)
	}
}

func TestOptionsSettleWhatIsAmbiguous(t *testing.T) {
	const text = "from;to;cost\n\xa3\xf3d\x9f;b;1,200\n"
	check(t, load(t, "a.csv", text, importer.Options{Encoding: "windows-1250", Decimal: '.'}), []topo.Link{link("Łódź", "b", 1200, 1200, 0)})
	check(t, load(t, "a.csv", text, importer.Options{Decimal: ','}), []topo.Link{link("£ódŸ", "b", 12, 12, 0)}, "Windows-1252")
}

func TestFormatIsRecognisedByContent(t *testing.T) {
	for file, want := range map[string]importer.Format{
		"map.graphml": importer.GraphML, "map.gml": importer.GML, "64500.r0.cch": importer.CCH, "weights.intra": importer.Weights, "links.csv": importer.CSV,
		"node-link.json": importer.NodeLink, "sndlib.txt": importer.SNDlib, "topology.json": importer.P4Tutorial, "ring.clab.yml": importer.Containerlab,
	} {
		if got := load(t, "map.txt", string(read(t, "testdata", file)), importer.Options{}).Format; got != want {
			t.Errorf("%s is read as %s", file, got)
		}
	}
}

func TestRefusalsNameFileLineAndValue(t *testing.T) {
	for _, c := range []struct{ text, says string }{
		{"?SNDlib native format; type: model; version: 1.0\n", `f:1: this is an SNDlib "model"`},
		{"NODES (\na\n)\nLINKS (\n1 ( a a ) 0\n)", `f:5: "1 ( a a ) 0" is not a link`},
		{"NODES (\na\n", "f:1: the section NODES is never closed"},
		{`{"nodes": []}`, `neither "edges" nor "links"`},
		{"topology:\n  nodes: {leaf: , spine: }\n  links:\n  - endpoints: [leaf:e1, spnie:e1]", `f:4: a link ends at node "spnie", which the file does not have (did you mean "spine"?)`},
		{"topology:\n  nodes:\n{{- range $i := seq 3 }}\n    n{{ $i }}:", "f:3: this is a containerlab template"},
		{`{"switches": ["s1", "s2"], "links": [["s1-p1", "s2-p1"],` + "\n" + `["s1-p1", "s2-p2"]]}`, `f:2: port 1 of switch "s1" already serves a link`},
		{"from;to;cost\na;b;1,200\n", `f:2: cost "1,200" is ambiguous`},
		{"from;to;cost\na;b;1,5\na;c;1.2.3\n", `f:3: cost "1.2.3" does not agree`},
		{"from,to,cost,weight\n", `f:1: columns "cost" and "weight" are ambiguous`},
		{"from,to\n\nParis, Nord,b\n", `f:3: "b" is beyond the header's 2 columns`},
		{"from,to,remark\na,b,\"x\nc,d,y\n", "f:2: a quote is not closed"},
		{"from,to\na,\n", `f:2: the row has nothing in its to column`},
		{"from,to,cost\na,b,0\n", `f:2: cost "0" is not a finite number above zero`},
		{"from,to,cost\na,b,1e30\n", "f:2: cost 1000000000000000019884624838656 is too large"},
		{"from,to,speed\na,b,5 MB/s\n", `f:2: bandwidth "5 MB/s" is ambiguous`},
		{"graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", `f:3: node "1" is repeated`},
		{"graph [\nnode [ id 1 ]\nedge [ source 1 target 5 ] ]", `f:3: a link ends at node "5"`},
		{"graph [\nnode [ id 1 Latitude N Longitude 0 ] node [ id 2 ] edge [ source 1 target 2 ] ]", `f:2: latitude "N" is not a number`},
		{"graph [\nnode [ id 1 ]", "never closed"},
		{strings.Repeat("graph [ ", 1000), "limit of 32 levels"},
		{"<graphml>" + strings.Repeat("<a>", 1000), "limit of 32 levels"},
		{"<html>graphml</html>", "not GraphML"},
		{"<!DOCTYPE g [<!ENTITY e \"x\">]>\n<graphml>&e;</graphml>", "f:2: not valid XML"},
	} {
		_, err := importer.Import("f", []byte(c.text), importer.Options{})
		if bad, ok := errors.AsType[*textfile.Error](err); !ok || !strings.Contains(bad.Error(), c.says) {
			t.Errorf("%s: got %v, want %q", textfile.Quote(c.text), err, c.says)
		}
	}
}

func checkWritesBack(t *testing.T, d *topo.Domain) {
	t.Helper()
	text, err := d.YAML()
	if err != nil {
		t.Fatal(err)
	}
	if back, err := topo.ParseDomain("written", text, nil); err != nil || !reflect.DeepEqual(back, d) {
		t.Errorf("%v: the domain changes when written as\n%s", err, text)
	}
}

func TestPublishedMapsBecomeNetworkFiles(t *testing.T) {
	if os.Getenv("PYCRO_SHARED") == "" {
		t.Skip("PYCRO_SHARED does not name a folder with maps")
	}
	files, _ := filepath.Glob(filepath.Join(os.Getenv("PYCRO_SHARED"), "data", "*", "*"))
	if len(files) == 0 {
		t.Fatal("there are no maps")
	}
	for _, file := range files {
		text := string(read(t, file))
		r := load(t, file, text, importer.Options{})
		checkWritesBack(t, r.Domain)
		nodes, edges := strings.Count(text, "<node ")+strings.Count(text, " node ["), strings.Count(text, "<edge ")+strings.Count(text, " edge [")
		if nodes > 0 && (len(r.Domain.Switches) != nodes || len(r.Domain.Links) != edges) {
			t.Errorf("%s: %d switches and %d links from %d nodes and %d edges", file, len(r.Domain.Switches), len(r.Domain.Links), nodes, edges)
		}
	}
}

// FuzzFormat holds the fuzzer to one parser, which a changed first line would lose.
func FuzzFormat(f *testing.F) {
	files := []string{"coast.graph", "sndlib.xml", "netbox_cables.csv", "node-link.json"}
	formats := []importer.Format{importer.Repetita, importer.SNDlib, importer.CSV, importer.NodeLink}
	for i, file := range files {
		f.Add(read(f, "testdata", file), uint8(i))
	}
	f.Fuzz(func(t *testing.T, data []byte, format uint8) {
		if r, err := importer.Import("map", data, importer.Options{Format: formats[int(format)%len(formats)]}); err == nil {
			checkWritesBack(t, r.Domain)
		}
	})
}

func FuzzImport(f *testing.F) {
	files, _ := filepath.Glob("testdata/*.*")
	for _, file := range files {
		f.Add(read(f, file), true)
	}
	f.Fuzz(func(t *testing.T, data []byte, flag bool) {
		r, err := importer.Import("map", data, importer.Options{LargestComponent: flag, Directed: flag})
		if err == nil {
			checkWritesBack(t, r.Domain)
		} else if bad, ok := errors.AsType[*textfile.Error](err); !ok || bad.File != "map" || bad.Path != "" {
			t.Fatalf("the error is not about the file: %v", err)
		}
	})
}
