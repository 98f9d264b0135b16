package main

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/lab"
)

func TestLabRunRefusesBadInputBeforeAnythingStarts(t *testing.T) {
	enterEmptyFolder(t)
	for _, c := range []struct{ old, new, line, value string }{
		{"{from: s, to: g}", "{from: s, to: g, cots: 1}", "2", "cots"},
		{"{from: s, to: g}", "{from: s, to: g, cost: 0}", "2", "0"},
		{"{from: s, to: g}", "{from: s, to: g, cost: -4}", "2", "-4"},
		{"{from: s, to: g}", "{from: s, to: g, cost: 16777216}", "2", "16777216"},
		{"{name: b,", "{name: a,", "2", `"a"`},
		{"to: b/g", "to: c/g", "3", `"c"`},
		{"src: a/s", "src: a/nowhere", "4", "nowhere"},
	} {
		writeText(t, "bad.yaml", strings.Replace(pairScenario, c.old, c.new, 1))
		var stdout, stderr bytes.Buffer
		status := run([]string{"lab", "run", "bad.yaml"}, &stdout, &stderr)
		message, found := strings.CutPrefix(stderr.String(), "pycro: bad.yaml:"+c.line+":")
		if status != 2 || stdout.Len() > 0 || !found || !strings.Contains(message, c.value) {
			t.Errorf("%s: status %d, and\n%s%s", c.new, status, &stdout, &stderr)
		}
	}

	writeText(t, "pair.yaml", pairScenario)
	operate(t, "lab run missing.yaml", 2, "missing.yaml")
	for flag, text := range map[string]string{"--protocol fast": "fast", "--replicas 0": "at least one", "--rtt soon": "soon", "--log-level loud": "loud"} {
		operate(t, "lab run pair.yaml "+flag, 2, text)
	}
}

func TestLabRunReportsAndFailsOnAnUnmetExpectation(t *testing.T) {
	enterEmptyFolder(t)
	writeText(t, "pair.yaml", pairScenario)
	operate(t, "lab run pair.yaml --replicas 1 --kernel go --cold", 0, "a[s > g] > b[g > t&u]: packet delivered", "cost 3", "not constant-time", "dealer")

	writeText(t, "pair.yaml", strings.Replace(pairScenario, "name: web,", "name: web, expect: unreachable,", 1))
	var stdout, stderr bytes.Buffer
	status := run(strings.Fields("lab run pair.yaml --replicas 1 --json"), &stdout, &stderr)
	var report lab.Report
	mustSucceed(t, json.Unmarshal(stdout.Bytes(), &report))
	if status != 1 || report.KeyBits != 2048 || report.Flows[0].Status != lab.Installed || !strings.Contains(stderr.String(), "expected to be unreachable") {
		t.Errorf("status %d, and\n%s%s", status, &stdout, &stderr)
	}
}

func TestDemoShowsTheSamePathsUnderEachProtocol(t *testing.T) {
	enterEmptyFolder(t)
	output := operate(t, "demo", 0, "metro[west", "backbone[coast", "600 Mbit/s", "400 Mbit/s", "under sealed, a domain learns", "under strict, a domain learns")
	if strings.Count(output, "same path") != 6 || strings.Contains(output, "LOST") {
		t.Error(output)
	}
}

func TestLabGivesNoOutageOfZeroForAFlowThatStaysDown(t *testing.T) {
	for event, want := range map[lab.EventReport]string{
		{}:                   "outage 0 ms",
		{FlowsDown: 1}:       "1 flow stays down",
		{Refused: "no room"}: "refused: no room",
		{Forecast: &api.Forecast{Summary: "nothing moves"}}: "nothing moves",
		{FlowsDown: 2, OutageSeconds: 0.04}:                 "2 flows stay down; outage of the others 40 ms",
	} {
		if got := describeLabEvent(event); got != want {
			t.Errorf("%+v is described as %q", event, got)
		}
	}
}
