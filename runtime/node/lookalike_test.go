package node

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestDomainsThatLookAlikeAreWarnedOf(t *testing.T) {
	doubts := lookalikeDomains(&topo.Federation{Domains: []topo.Member{{Name: "alpha"}, {Name: "beta"}, {Name: "Alpha"}, {Name: "b\u0435ta"}, {Name: "gamma"}}})
	if len(doubts) != 2 || !strings.Contains(doubts[0], `"Alpha" and "alpha"`) || !strings.Contains(doubts[1], `"beta" and "b\u0435ta"`) {
		t.Errorf("the warnings are %q", doubts)
	}
}
