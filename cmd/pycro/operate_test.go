package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/node"
)

// operate runs a command, whose arguments are split at spaces, and checks its
// exit status and that it printed each text. It returns standard output.
func operate(t *testing.T, command string, status int, texts ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	got := run(strings.Split(command, " "), &stdout, &stderr)
	all := stdout.String() + stderr.String()
	if got != status {
		t.Errorf("%s: status %d, want %d:\n%s", command, got, status, all)
	}
	for _, text := range texts {
		if !strings.Contains(all, text) {
			t.Errorf("%s: no %q in:\n%s", command, text, all)
		}
	}
	if strings.Contains(command, "--json") && stdout.Len() > 0 && !json.Valid(stdout.Bytes()) {
		t.Errorf("%s: not JSON:\n%s", command, &stdout)
	}
	return stdout.String()
}

func mustSucceed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeText(t *testing.T, path, text string) {
	t.Helper()
	mustSucceed(t, os.WriteFile(path, []byte(text), 0o600))
}

func enterEmptyFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"PYCRO_CONFIG", "PYCRO_ADDRESS", "PYCRO_TOKEN", "PYCRO_CERT", "PYCRO_CA", "PYCRO_LAB"} {
		t.Setenv(name, "")
	}
}

// startLoneDomain runs domain a, of one replica and the switches s and t, and
// points the command line at it.
func startLoneDomain(t *testing.T, sharedTrees ...string) *node.Config {
	enterEmptyFolder(t)
	switches, err := model.Start(fabric.Plan{
		Switches: []fabric.Switch{{Name: "s", Site: "a"}, {Name: "t", Site: "a"}},
		Links:    [][2]fabric.Port{{{Switch: "s", Number: 1}, {Switch: "t", Number: 1}}},
	}, model.Options{})
	mustSucceed(t, err)
	t.Cleanup(func() { mustSucceed(t, switches.Close()) })
	network := "name: a\nlinks: [{from: s, to: t, bandwidth: 100}]\nhosts: [{prefix: 10.1.1.0/24, switch: s}, {prefix: 10.1.2.0/24, switch: t}]\nswitches:\n"
	for _, name := range []string{"s", "t"} {
		address, device := switches.Endpoint(name)
		network += fmt.Sprintf("  - {name: %s, address: %q, device_id: %d}\n", name, address, device)
	}

	operate(t, "init a --prefix 10.1.0.0/16 --replica r1=127.0.0.1 --json", 0, "card.yaml")
	writeText(t, "a/network.yaml", network)
	writeText(t, "settings.yaml", "key_bits: 1024")
	t.Setenv("PYCRO_CONFIG", "a/r1.yaml")
	operate(t, "check", 2, "pycro init federation")
	operate(t, "init federation a/card.yaml --interlinks settings.yaml -o a/federation.yaml", 0)
	shares, err := keys.Deal([]string{"a"}, 1024)
	mustSucceed(t, err)
	mustSucceed(t, shares["a"].Save("a/keys.pem"))
	operate(t, "check --json", 0, `"interlinks"`)

	config, err := node.LoadConfig("a/r1.yaml")
	mustSucceed(t, err)
	config.Listen = node.Listen{Peer: "127.0.0.1:0", Raft: "127.0.0.1:0", API: loopback.FreeAddress(t), Local: loopback.FreeAddress(t)}
	config.SharedTrees = sharedTrees
	replica, err := node.Start(config, io.Discard)
	mustSucceed(t, err)
	t.Cleanup(func() { mustSucceed(t, replica.Close()) })
	t.Setenv("PYCRO_ADDRESS", config.Listen.API)
	operate(t, "status --wait --timeout 1m", 0, "2 of 2 connected")
	return config
}

func TestFlowCommands(t *testing.T) {
	startLoneDomain(t)
	operate(t, "flow list --json", 0, `"flows": []`)
	operate(t, "flow add web 10.1.1.0/24 10.1.2.0/24 --bandwidth 1G --dry-run", 1, "would be down: insufficient_bandwidth")
	operate(t, "flow add wan/é 10.1.1.7 10.1.2.0/24 --bandwidth 50M --dscp 0", 0, "10.1.1.7/32", "dscp", "s > t")
	operate(t, "flow add big 10.1.1.0/24 10.1.2.0/24 --bandwidth 60 --json", 1, `"status": "down"`, "is stored, but down")
	operate(t, "flow resize wan/é 200", 1, "stays as it was")
	operate(t, "flow resize wan/é 40 --json", 0, `"bandwidth": 40`)
	operate(t, "flow show wan/é", 0, "40 Mbit/s", "0 packets")
	if names := operate(t, "__complete flow show w", 0); !strings.HasPrefix(names, "wan/é\n:") {
		t.Errorf("completion offers %q", names)
	}
	operate(t, "drain link t s --json", 0)
	operate(t, "status", 0, `link "s" to "t"; paths still on it: 1`)
	operate(t, "undrain link s t", 0, "undrained")
	operate(t, "drain link s ", 2, "name is missing")
	operate(t, "drain switch u", 1, `no switch "u"`)
	operate(t, "flow delete big --json", 0)
	operate(t, "flow delete big", 1, `"big"`)
	operate(t, "flow add x 10.1.1.0/33 10.1.2.0/24", 2, "10.1.1.0/33")
	operate(t, "flow add x 10.9.1.0/24 10.1.2.0/24", 2, "10.9.1.0/24")
	operate(t, "flow add x 10.1.1.0/24 10.1.2.0/24 --bandwidth 1,5G", 2, "ambiguous")
}

func TestTopologyAndPolicyCommands(t *testing.T) {
	startLoneDomain(t)
	writeText(t, "policies.yaml", "policies:\n  - {match: {class: bulk}, deny: true}\n")
	operate(t, "policy apply policies.yaml", 0, "policies 1")
	operate(t, "topology apply a/network.yaml --json", 0, `"deny": true`)
	operate(t, "topology apply a/network.yaml --revision 1", 1, "revision")
	for _, noun := range []string{"topology", "policy"} {
		writeText(t, "shown.yaml", operate(t, noun+" show", 0, "bulk"))
		operate(t, noun+" apply shown.yaml", 0, "policies 1")
		operate(t, noun+" show --json", 0, "bulk")
	}
	for file, want := range map[string]string{
		"policies:\n  - {deny: true}\n  - {avoid: [u]}\n": `bad.yaml:3: policies[1].avoid[0]: unknown switch "u"`,
		"policies: [{deni: true}]":                        `did you mean "deny"`,
		"{}":                                              "policies: []",
	} {
		writeText(t, "bad.yaml", file)
		operate(t, "policy apply bad.yaml", 2, want)
	}
	writeText(t, "none.yaml", "policies: []")
	operate(t, "policy apply none.yaml", 0, "policies 0")
}

func TestClusterCommandsAndTheWaysToNameADomain(t *testing.T) {
	config := startLoneDomain(t)
	operate(t, "cluster status", 0, "leader")
	operate(t, "cluster step-down", 2, "no other replica")
	operate(t, "cluster remove r9", 1, `no replica "r9"`)
	operate(t, "cluster join r2 nowhere", 2, "host:port")
	operate(t, "cluster recover", 1, "in use by a running replica")
	operate(t, "cluster snapshot save saved --json", 0)
	operate(t, "cluster snapshot save saved", 2, "already exists")
	operate(t, "cluster snapshot restore a/r1.yaml", 2, "not a saved snapshot")
	operate(t, "cluster snapshot restore saved --json", 0)

	t.Setenv("PYCRO_CONFIG", "")
	operate(t, "flow list", 2, "no domain is named")
	operate(t, "flow list --cert a/admin.pem --ca a/ca.crt", 0, "NAME")
	operate(t, "flow list --cert a/peer.pem --ca a/ca.crt", 1)
	token, err := os.ReadFile("a/data/r1/token")
	mustSucceed(t, err)
	t.Setenv("PYCRO_ADDRESS", config.Listen.Local)
	t.Setenv("PYCRO_TOKEN", strings.TrimSpace(string(token)))
	operate(t, "cluster status --json", 0, `"leader": "r1"`)
	operate(t, "cluster status --token wrong", 1, "token is missing or wrong")
}

func TestInitRefusesBadInput(t *testing.T) {
	enterEmptyFolder(t)
	operate(t, "init a --prefix 10.1.0.0/16 --replica r1=192.0.2.1", 0)
	operate(t, "init b --prefix 10.2.0.0/16 --replica r1=192.0.2.2", 0)
	operate(t, "init c --prefix 10.1.1.0/24 --replica r1=192.0.2.3", 0)
	writeText(t, "links.yaml", "interlinks:\n  - {from: a/g, to: d/g}\n")
	for command, want := range map[string]string{
		"init a --replica r1=192.0.2.1":                                   "already exists",
		"init ../d --replica r1=192.0.2.1":                                "domain name",
		"init d --replica r1":                                             "name=host",
		"init d --replica r1=192.0.2.1 --replica r2=192.0.2.1":            "used twice",
		"init d --replica r1=192.0.2.1 --prefix 10.4.0.1/16":              "10.4.0.1/16",
		"init replica r1=192.0.2.9 -c a/r1.yaml":                          "repeated",
		"init certificate root bob --authority a/authority.pem":           "peer, replica, operator",
		"init certificate operator bob --authority a/admin.pem":           "not the certificate of an authority",
		"init federation a/card.yaml b/card.yaml":                         "--interlinks",
		"init federation a/card.yaml c/card.yaml":                         "overlaps",
		"init federation a/card.yaml b/card.yaml --interlinks links.yaml": `links.yaml:2: interlinks[0].to: unknown domain "d"`,
	} {
		operate(t, command, 2, want)
	}
}

func TestTextFromADomainCannotSteerTheTerminal(t *testing.T) {
	enterEmptyFolder(t)
	const text = `red\u001b[31m\n\u202eé`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodDelete {
			w.WriteHeader(http.StatusConflict)
		}
		fmt.Fprintf(w, `{"name": "f", "status": "down", "detail": "%s", "code": "conflict", "message": "%s"}`, text, text)
	}))
	defer server.Close()
	operate(t, "flow show f --token t --address "+server.URL, 0, `red\x1b[31m\n\u202eé`)
	operate(t, "flow delete f --token t --address "+server.URL, 1, `red\x1b[31m\n\u202eé`)
}
