package node

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/topo"
)

func TestSealedNeedsNoKeysAndTheOtherProtocolsSaySo(t *testing.T) {
	s := newSite(t, model.Options{})
	c := s.config("b/r1")
	c.Keys = ""
	_, err := c.Check()
	wantBadInput(t, err, "protocol cr needs a key file")
	c.Require = topo.Sealed
	_, err = c.Check()
	wantBadInput(t, err, "protocol cr, not sealed")

	federation := must(c.LoadFederation())
	federation.Protocol = topo.Sealed
	check(t, os.WriteFile(c.Federation, must(federation.YAML()), 0o600))
	report := must(c.Check())
	if report.Keys != "" || !slices.ContainsFunc(report.Warnings, func(w string) bool { return strings.Contains(w, "catches no cheat") }) {
		t.Errorf("got %+v", report)
	}
	c.Budgets = []Budget{{Domain: "A", Quotes: 1}}
	_, err = c.Check()
	wantBadInput(t, err, `unknown domain "A"`)
}
