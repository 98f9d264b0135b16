package main

import (
	"os"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
)

func TestFederationCommands(t *testing.T) {
	startLoneDomain(t)
	writeText(t, "before.yaml", operate(t, "federation show", 0, "in force"))
	if changes := operate(t, "federation diff before.yaml", 0); changes != "" {
		t.Errorf("the file in force differs from itself: %s", changes)
	}
	operate(t, "federation apply before.yaml", 0, "is in force")
	operate(t, "federation show --next", 1, "agreed to no file")
	operate(t, "federation withdraw", 1, "agreed to no file")

	// Domain b never starts.
	operate(t, "init b --prefix 10.2.0.0/16 --replica r1="+loopback.FreeAddress(t), 0)
	writeText(t, "links.yaml", "protocol: sealed\ninterlinks: [{name: ab, from: a/t, to: b/s}]")
	operate(t, "init federation b/card.yaml --from before.yaml --interlinks links.yaml -o grown.yaml", 0)
	writeText(t, "ports.yaml", "name: a\nborders: [{interlink: ba, port: 7}]")
	operate(t, "federation apply grown.yaml --network ports.yaml --dry-run", 0, `border for "ba", which the new file lacks`, "+ domain b", "could agree")
	writeText(t, "ports.yaml", "name: a\nborders: [{interlink: ab, port: 1}]")
	operate(t, "federation apply grown.yaml --network ports.yaml", 2, "already serves a link")
	writeText(t, "ports.yaml", "name: a\nborders: [{interlink: ab, port: 7}]")
	operate(t, "federation apply grown.yaml --network ports.yaml", 0, `"ab" is on port 7 of switch "t"`, "is in force")

	grown, err := os.ReadFile("grown.yaml")
	mustSucceed(t, err)
	writeText(t, "bad.yaml", strings.Replace(string(grown), "a/t", "z/t", 1))
	operate(t, "federation apply bad.yaml", 2, "bad.yaml:", `unknown domain "z"`)
	writeText(t, "wider.yaml", strings.Replace(string(grown), "10.2.0.0/16", "10.2.0.0/15", 1))
	operate(t, "federation apply wider.yaml", 0, "waiting for", "b: it does not answer")
	operate(t, "federation apply wider.yaml --wait --timeout 2s", 1)
	operate(t, "status --json", 0, `"federation_change"`)
	operate(t, "federation show --next", 0, "10.2.0.0/15")
	operate(t, "federation diff --json", 0, "+ domain b: prefix 10.2.0.0/15")
	operate(t, "federation withdraw", 0, "withdrew")
	operate(t, "federation apply wider.yaml --now", 0, "is in force")
}

func TestANewFederationFileKeepsWhatIsNotRestated(t *testing.T) {
	enterEmptyFolder(t)
	for _, name := range []string{"a", "b", "c"} {
		operate(t, "init "+name+" --replica r1=127.0.0.1", 0)
	}
	writeText(t, "links.yaml", "{protocol: sealed, cost_bits: 30, computing_domains: [a, b, c], interlinks: [{name: ab, from: a/t, to: b/s}]}")
	operate(t, "init federation --interlinks links.yaml", 2, "missing CARD")
	operate(t, "init federation a/card.yaml b/card.yaml c/card.yaml --interlinks links.yaml", 0)
	before, err := readFederation("federation.yaml")
	mustSucceed(t, err)
	for settings, want := range map[string]string{
		"":                      "",
		"computing_domains: []": "- computing domain a|- computing domain b|- computing domain c",
		"protocol: cr":          "- computing domain a|- computing domain b|- computing domain c|~ protocol: cr (was sealed)",
	} {
		writeText(t, "links.yaml", "interlinks: [{name: ab, from: a/t, to: b/s}]\n"+settings)
		operate(t, "init federation --from federation.yaml --interlinks links.yaml -o next.yaml", 0)
		next, err := readFederation("next.yaml")
		mustSucceed(t, err)
		if changes := strings.Join(before.Changes(next), "|"); changes != want {
			t.Errorf("%q changed %q", settings, changes)
		}
		mustSucceed(t, os.Remove("next.yaml"))
	}
}

func TestRevokeCommands(t *testing.T) {
	startLoneDomain(t)
	operate(t, "init certificate viewer eve --authority a/authority.pem", 0)
	operate(t, "status --cert a/eve.pem", 0)
	operate(t, "revoke admin --cert a/eve.pem", 1, "read-only")
	operate(t, "revoke Eve", 0)
	if names := operate(t, "revoke ls", 0); names != "Eve\n" {
		t.Errorf("revoke ls printed %q", names)
	}
	operate(t, "revoke --json", 0, `"Eve"`)
	operate(t, "status --cert a/eve.pem", 1, "revoked")
	operate(t, "unrevoke eve", 0)
	operate(t, "unrevoke eve", 1, "not revoked")
	operate(t, "status --cert a/eve.pem", 0)
}
