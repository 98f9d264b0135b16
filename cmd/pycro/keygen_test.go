package main

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
)

// keygenDomain writes a domain whose one replica has a free peer port, and
// returns that address.
func keygenDomain(t *testing.T, name string, number int) string {
	address := loopback.FreeAddress(t)
	operate(t, fmt.Sprintf("init %s --prefix 10.%d.0.0/16 --replica r1=%s", name, number, address), 0)
	return address
}

// keygenFederation gives each of the domains a federation file that lists them.
func keygenFederation(t *testing.T, domains ...string) {
	writeText(t, "settings.yaml", "key_bits: 512")
	cards := strings.Join(domains, "/card.yaml ") + "/card.yaml"
	for _, domain := range domains {
		mustSucceed(t, os.RemoveAll(domain+"/federation.yaml"))
		operate(t, "init federation "+cards+" --interlinks settings.yaml -o "+domain+"/federation.yaml", 0)
	}
}

// keygenTogether runs a command in all domains at once, and returns the
// fingerprint on which they agree.
func keygenTogether(t *testing.T, command string, domains []string, texts ...string) string {
	results := make([]struct{ Fingerprint string }, len(domains))
	var wg sync.WaitGroup
	for i, domain := range domains {
		wg.Go(func() {
			output := operate(t, command+" --json --wait 1m -c "+domain+"/r1.yaml", 0, texts...)
			if err := json.Unmarshal([]byte(output), &results[i]); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	for _, result := range results {
		if result != results[0] || result.Fingerprint == "" {
			t.Fatalf("fingerprints %v", results)
		}
	}
	return results[0].Fingerprint
}

func TestKeygenMakesKeysAndResharingAdmitsADomain(t *testing.T) {
	enterEmptyFolder(t)
	for i, name := range []string{"a", "b", "c"} {
		keygenDomain(t, name, i)
	}
	keygenFederation(t, "a", "b")
	first := keygenTogether(t, "keygen", []string{"a", "b"}, "Waiting for domain", "candidates tried", "every pair")
	operate(t, "keygen show -c b/r1.yaml", 0, first, `["a" "b"]`)
	operate(t, "keygen -c a/r1.yaml", 2, "exists", "--replace")

	keygenFederation(t, "a", "b", "c")
	second := keygenTogether(t, "keygen reshare", []string{"a", "b", "c"})
	if second == first {
		t.Error("the fingerprint did not change")
	}
	operate(t, "check -c c/r1.yaml", 0, second)

	mustSucceed(t, os.Chmod("c/keys.pem", 0o644))
	operate(t, "keygen show -c c/r1.yaml", 2, "chmod 600")
}

func TestKeygenSaysWhyItCannotStart(t *testing.T) {
	enterEmptyFolder(t)
	keygenDomain(t, "a", 1)
	address := keygenDomain(t, "b", 2)
	operate(t, "keygen -c b/r1.yaml", 2, "federation")
	keygenFederation(t, "a", "b")
	operate(t, "keygen show -c b/r1.yaml", 2, "no such file")
	operate(t, "keygen -c b/r1.yaml --wait 0s", 2, "--wait")
	operate(t, "keygen -c b/r1.yaml --wait 10ms", 1, `waited 10ms for domain "a"`)

	replica, err := net.Listen("tcp", address)
	mustSucceed(t, err)
	defer replica.Close()
	operate(t, "keygen -c b/r1.yaml", 1, `replica "r1"`, "stopped")
}
