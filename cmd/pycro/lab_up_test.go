package main

import (
	"context"
	"encoding/json"
	"encoding/xml"
	"io"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
)

const pairScenario = `
domains: [{name: a, links: [{from: s, to: g}]}, {name: b, links: [{from: g, to: "t&u"}]}]
interlinks: [{from: a/g, to: b/g}]
flows: [{name: web, src: a/s, dst: "b/t&u"}]
`

func startLab(t *testing.T, args string) (server *lab.Server, stop func()) {
	ctx, interrupt := context.WithCancel(t.Context())
	t.Cleanup(interrupt)
	output, writer := io.Pipe()
	root := newRootCommand()
	root.SetArgs(strings.Fields("lab up --json --cold --replicas 1 " + args))
	root.SetOut(writer)
	root.SetErr(io.Discard)
	ended := make(chan error, 1)
	go func() {
		defer writer.Close()
		ended <- root.ExecuteContext(ctx)
	}()
	if err := json.NewDecoder(output).Decode(&server); err != nil {
		t.Fatal(err, <-ended)
	}
	go func() { _, _ = io.Copy(io.Discard, output) }()
	return server, func() {
		interrupt()
		mustSucceed(t, <-ended)
	}
}

func TestLabUpServesTheCommandLineAndLeavesNothing(t *testing.T) {
	enterEmptyFolder(t)
	writeText(t, "pair.yaml", pairScenario)
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	server, stop := startLab(t, "pair.yaml")
	t.Setenv("PYCRO_ADDRESS", server.Domains[0].Address)
	t.Setenv("PYCRO_TOKEN", server.Domains[0].Token)
	operate(t, "flow list", 0, "web")
	operate(t, "status", 0, "r1")
	operate(t, "cluster status", 0, "r1")
	operate(t, "cluster ls", 0, "r1")
	operate(t, "flow ping web", 0, "arrived")
	writeText(t, "federation.yaml", operate(t, "federation show", 0, "a/g~b/g"))
	operate(t, "federation apply federation.yaml", 2, "fixed when it starts")
	operate(t, "revoke bob", 2, "by token")
	operate(t, "flow list --address "+server.Domains[1].Address, 1, "token")

	operate(t, "flow add video a/s b/t&u", 2, "only a lab gives addresses", "PYCRO_LAB")
	t.Setenv("PYCRO_LAB", strings.Replace(server.Page, "token=", "token=x", 1))
	operate(t, "lab send web", 1, "token is missing or wrong")
	t.Setenv("PYCRO_LAB", server.Page)
	checkSwitchNamesAndPackets(t)

	t.Setenv("PYCRO_ADDRESS", server.Domains[1].Address)
	t.Setenv("PYCRO_TOKEN", server.Domains[1].Token)
	checkAnotherDomainsPaths(t)

	stop()
	address, _, _ := strings.Cut(strings.TrimPrefix(server.Page, "http://"), "/?token=")
	listener, err := net.Listen("tcp", address)
	mustSucceed(t, err)
	mustSucceed(t, listener.Close())
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("the lab left %v (%v)", left, err)
	}
}

func checkSwitchNamesAndPackets(t *testing.T) {
	const way = "a/s -> a/g -> b/g -> b/t&u: arrived"
	for range 2 { // the scenario's flow has the first addresses, and repeating gives the same
		operate(t, "flow add video a/s b/t&u --class live --idempotency-key k", 0, "10.1.1.1/32 to 10.2.2.2/32")
	}
	operate(t, "flow add six a/g fd00:0:2:1::/64 --dscp 46", 0, "fd00:0:1:2::/64")
	for _, command := range []string{"lab send video", "lab send a/s b/t&u", "lab send 10.1.1.1 10.2.2.1", "switch send a/s b/t&u"} {
		operate(t, command, 0, way)
	}
	operate(t, "flow show video", 0, "3 packets") // by its name, and twice as the first flow between the switches
	operate(t, "lab send six", 0, "a/g -> b/g: arrived")
	operate(t, "lab send six --dscp 0", 1, "a/g: dropped")
	operate(t, "lab send b/g a/s --json", 1, `"outcome": "dropped"`)
	operate(t, "lab send absent", 1, `a flow named "absent"`)
	operate(t, "lab send a/s 192.0.2.1", 2, "no host of the lab")
	operate(t, "flow add x a/S b/g", 2, `did you mean "a/s"`)
	operate(t, "flow add x b/g a/s", 2, `in domain "b", and this command talks to "a"`)
	operate(t, "drain link a/s a/g --dry-run", 0, `would drain link "g" to "s"; paths on it: 2`)
}

func checkAnotherDomainsPaths(t *testing.T) {
	operate(t, "status", 0, "0 up", "3, of this and other domains' paths")
	operate(t, "flow ls", 0, "`pycro segment list` shows the 3 segments")
	var found struct{ Segments []api.Segment }
	mustSucceed(t, json.Unmarshal([]byte(operate(t, "segment ls --source a --switch b/t&u --class live --json", 0)), &found))
	if len(found.Segments) != 1 || found.Segments[0].Flow != "" {
		t.Fatalf("found %+v", found)
	}
	operate(t, "segment show "+found.Segments[0].Path[:12], 0, "g > t&u", "ends here")
	operate(t, "segment ls --limit 2", 0, "go on with --after")
	operate(t, "segment show ", 2, "several paths")
	operate(t, "segment show -- -", 1, "no path here")
	operate(t, "segment ls --source c", 1, `no domain "c"`)
	operate(t, "segment ls --interlink none", 1, `no interlink "none"`)
}

func TestLabRunSavesAPictureButNeverOverItsScenario(t *testing.T) {
	enterEmptyFolder(t)
	writeText(t, "pair.yaml", pairScenario)
	operate(t, "lab run pair.yaml --svg ./pair.yaml", 2, "that is the scenario")
	operate(t, "lab run pair.yaml --svg absent/x.svg", 2, `no folder "absent"`)
	operate(t, "lab run pair.yaml --svg .", 2, "that is a folder")
	operate(t, "lab run pair.yaml --svg x.svg --json --cold --replicas 1", 0, `"installed"`)

	file, err := os.ReadFile("x.svg")
	mustSucceed(t, err)
	var svg struct {
		Texts []string `xml:"text"`
	}
	mustSucceed(t, xml.Unmarshal(file, &svg))
	if texts := strings.Join(svg.Texts, "|"); !strings.Contains(texts, "|web|a/s → b/t&u · cost 3|") {
		t.Errorf("the picture says %s", texts)
	}
}
