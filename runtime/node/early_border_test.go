package node

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestReplicaRestartsWithABorderThatIsYetToBeApplied(t *testing.T) {
	e := newEstate(t)
	before, after := e.federation(topo.Sealed, "bc"), e.federation(topo.Sealed, "bc", "bd")
	noteBorder := func() {
		e.install("b", after)
		check(t, os.WriteFile(e.path("b/federation.yaml"), must(before.YAML()), 0o600))
	}
	noteBorder()
	if _, err := e.config("b/r1").Check(); err == nil || !strings.Contains(err.Error(), `no interlink "bd"`) {
		t.Errorf("before the first start, when the border would be lost: %v", err)
	}

	e.deploy(before)
	e.down("b")
	noteBorder()
	warnings := must(e.config("b/r1").Check()).Warnings
	if !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, `a border for "bd"`) }) {
		t.Errorf("the warnings are %q", warnings)
	}
	e.up("b")
	e.awaitInForce(before, "b", "c")
	e.addFlow("b", "c")
}
