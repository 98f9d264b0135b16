package main

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/netdiff"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// serveTroubledDomain points the command line at a domain with one of every fault,
// and with only the routes of the first release.
func serveTroubledDomain(t *testing.T) {
	enterEmptyFolder(t)
	overview := api.Overview{
		Status:   api.Status{Domain: "a", Serving: true, Segments: 2, Peers: []api.Peer{{Domain: "b", Problem: "refused"}}},
		Switches: []api.Switch{{Name: "s", Connected: true}, {Name: "t", Connected: true}, {Name: "u", Drained: true, Problem: "timed out"}},
		Arcs: []api.Arc{
			{From: "s", Port: 1, To: "t", Cost: 3, Bandwidth: 200, Reserved: 50, Drained: true}, {From: "t", Port: 1, To: "s", Cost: 3, Drained: true},
			{From: "t", Port: 2, To: "u", Cost: 1}, {From: "t", Port: 3, Interlink: "a-b", Cost: 1, Down: true}, {From: "s", Port: 2, Interlink: "a-c", Cost: 1},
		},
		Segments: []api.Segment{{Switches: []string{"s", "t"}, Exit: "a-b"}, {Switches: []string{"s", "t", "u"}}},
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/v1/status":
			_ = printJSON(w, overview.Status)
		case "/v1/overview":
			_ = printJSON(w, overview)
		case "/v1/flows/silent":
			_ = printJSON(w, api.Flow{Return: &api.Outcome{Status: api.FlowDown, Cause: api.CauseUnavailable, Detail: "b does not answer"}})
		case "/v1/flows/broken":
			_ = printJSON(w, api.Flow{Return: &api.Outcome{Status: api.FlowDown, Cause: api.CauseUnavailable}})
		default:
			w.WriteHeader(http.StatusNotFound)
			_ = printJSON(w, api.Errorf(api.CodeNotFound, "there is no %s %q here; see /v1/openapi.yaml", r.Method, r.URL.Path))
		}
	}))
	t.Cleanup(server.Close)
	t.Setenv("PYCRO_ADDRESS", server.URL)
	t.Setenv("PYCRO_TOKEN", "t")
}

func TestStatusAsJSONHasAllThatTheTextHas(t *testing.T) {
	serveTroubledDomain(t)
	text := operate(t, "status", 0, `link "s" to "t"; paths still on it: 2`, `switch "u"; paths still on it: 1`, `switch "u": timed out`, `interlink "a-b"`)
	var report statusReport
	mustSucceed(t, json.Unmarshal([]byte(operate(t, "status --json", 0)), &report))
	var again strings.Builder
	mustSucceed(t, printResult(printer{out: &again}, report, report.describe))
	if again.String() != text || len(report.Drained) != 2 || len(report.Down) != 2 {
		t.Errorf("the text is\n%s\nand the JSON holds\n%s", text, &again)
	}
}

func TestLinksShowLoadAndState(t *testing.T) {
	serveTroubledDomain(t)
	squeezed := strings.Join(strings.Fields(operate(t, "link ls", 0)), " ")
	for _, row := range []string{
		"s 1 t drained 3 2 200 Mbit/s 50 Mbit/s (25%)", "t 1 s drained 3 0 unlimited", "t 2 u switch not connected 1 1",
		"t 3 interlink a-b down 1 1", "s 2 interlink a-c up 1 0",
	} {
		if !strings.Contains(squeezed, row) {
			t.Errorf("no %q in %s", row, squeezed)
		}
	}
	var found api.LinkPage
	mustSucceed(t, json.Unmarshal([]byte(operate(t, "link ls --faults --switch s --json", 0)), &found))
	if len(found.Links) != 2 || found.Links[0].Reserved != 50 {
		t.Errorf("found %+v", found)
	}
	operate(t, "link ls --switch x", 1, `no switch "x"`)
	operate(t, "link ls --faults --limit 1", 0, "go on with --after 's'")
}

func TestATimeoutOfZeroIsNoLimit(t *testing.T) {
	serveTroubledDomain(t)
	operate(t, "status --timeout 0", 0, "peer")
	operate(t, "status --timeout -1s", 2, "negative")
}

func TestAReleaseThatLacksACommandIsToldSo(t *testing.T) {
	serveTroubledDomain(t)
	operate(t, "federation show", 1, "runs another release")
}

func TestAReturnFlowIsNotCalledDownForWantOfAnAnswer(t *testing.T) {
	serveTroubledDomain(t)
	operate(t, "flow show silent", 0, "unknown: b does not answer")
	operate(t, "flow show broken", 0, "down (unavailable)")
}

func TestReorderingIsAChangeOnlyForPolicies(t *testing.T) {
	before := &topo.Domain{Name: "a", Switches: []topo.Switch{{Name: "s"}, {Name: "t"}}, Policies: []topo.Policy{{Deny: true}, {TransitCost: 1}}}
	after := before.Clone()
	slices.Reverse(after.Switches)
	slices.Reverse(after.Policies)
	changes, err := netdiff.Between(before, after)
	if err != nil || len(changes) != 4 || changes[0] != (netdiff.Change{Sign: "-", Section: "policies", Item: "1: {deny: true}"}) {
		t.Errorf("%v: %+v", err, changes)
	}
}

func feedStandardInput(t *testing.T, text string) {
	writeText(t, "stdin", text)
	file, err := os.Open("stdin")
	mustSucceed(t, err)
	before := os.Stdin
	os.Stdin = file
	t.Cleanup(func() {
		os.Stdin = before
		mustSucceed(t, file.Close())
	})
}

func TestDryRunBesideAnEarlierReleaseStillCountsThePaths(t *testing.T) {
	serveTroubledDomain(t)
	operate(t, "drain switch s --dry-run", 0, "paths on it: 2", "makes no forecasts")
	operate(t, "drain switch s --dry-run --ask", 1, "makes no forecasts")
}

func TestDryRunsChangeNothing(t *testing.T) {
	startLoneDomain(t)
	operate(t, "flow add web 10.1.1.0/24 10.1.2.0/24 --bandwidth 50", 0)
	before := operate(t, "topology show", 0, "bandwidth: 100")
	withBandwidth := func(mbps string) {
		feedStandardInput(t, strings.Replace(before, "bandwidth: 100", "bandwidth: "+mbps, 1))
	}

	withBandwidth("80")
	operate(t, "topology apply - --dry-run", 0, "- links", "+ links", "bandwidth: 80", "would be accepted")
	withBandwidth("40")
	operate(t, "topology apply - --dry-run", 1, "50 Mbit/s reserved")
	withBandwidth("100")
	operate(t, "topology apply - --dry-run", 0, "no change")
	feedStandardInput(t, strings.Replace(before, "to: t,", "to: T,", 1))
	operate(t, "topology apply - --dry-run", 2, `switch "T" has no address`)
	feedStandardInput(t, "policies: [{deny: true}]")
	operate(t, "policy apply - --dry-run --json", 0, `"section": "policies"`, `"dry_run": true`)
	feedStandardInput(t, "policies: [{avoid: [u]}]")
	operate(t, "policy apply - --dry-run", 2, `standard input:1: policies[0].avoid[0]: unknown switch "u"`)
	operate(t, "drain switch s --dry-run", 0, "paths on it: 1")
	operate(t, "drain switch s --dry-run --ask --json", 0, `"fate": "stays"`, `"flow": "web"`)
	operate(t, "drain switch s --ask", 2, "goes with --dry-run")
	writeText(t, "deny.yaml", "policies: [{deny: true}]")
	operate(t, "policy apply deny.yaml --dry-run", 0, `flow "web" would go down`, "own policy denies", "nothing was changed")
	operate(t, "drain switch u --dry-run", 1, `no switch "u"`)
	operate(t, "drain switch T", 1, `did you mean "t"`)
	operate(t, "drain link s T", 1, `no switch "T" (did you mean "t"`)
	operate(t, "flow rm web --dry-run", 0, "would delete")
	operate(t, "status --json", 0, `"drained": []`, `"up": 1`)
	if after := operate(t, "topology show", 0); after != before {
		t.Errorf("the network is now\n%s", after)
	}

	withBandwidth("80")
	operate(t, "topology apply -", 0, "applied revision")
	operate(t, "link ls", 0, "80 Mbit/s")
}

func TestOneOfAThingIsSingular(t *testing.T) {
	var out strings.Builder
	mustSucceed(t, printFlow(printer{out: &out}, api.Flow{Counters: &api.Counters{Packets: 1, Bytes: 60, OverRate: 1}}))
	for _, want := range []string{"1 packet, 60 bytes", "1 packet, over"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}

// The dry runs that only read worked for a viewer before there were forecasts, and must go on working.
func TestAViewerGetsNoForecast(t *testing.T) {
	startLoneDomain(t)
	operate(t, "flow add web 10.1.1.0/24 10.1.2.0/24", 0)
	operate(t, "init certificate viewer eve --authority a/authority.pem", 0)
	const asViewer = " --dry-run --cert a/eve.pem"
	operate(t, "drain switch s"+asViewer, 0, "which flows would move is not known", "a viewer is read-only")
	operate(t, "flow delete web"+asViewer, 0, "would delete")
	for _, command := range []string{"drain switch s --ask", "topology apply a/network.yaml", "flow add new 10.1.2.0/24 10.1.1.0/24"} {
		operate(t, command+asViewer, 1, "a viewer is read-only")
	}
}
