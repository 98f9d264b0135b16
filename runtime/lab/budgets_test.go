package lab

import (
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/topo"
)

func startWithBudget(t *testing.T, protocol topo.Protocol, domain string, rule budget.Rule) testLab {
	return startDiamond(t, Options{Protocol: protocol, configure: func(cfg *controller.Config) {
		if cfg.Network.Name == domain {
			cfg.Budgets = []budget.Rule{rule}
		}
	}})
}

// addInClass needs a computation of its own.
func (l testLab) addInClass(class string) api.Flow {
	spec := l.spec(class, "a/s", "b/t", 0)
	spec.Class = class
	return l.mustAdd("a", spec)
}

func underEachKindOfProtocol(t *testing.T, test func(*testing.T, topo.Protocol)) {
	t.Parallel()
	for _, protocol := range []topo.Protocol{topo.CR, topo.Sealed} {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			test(t, protocol)
		})
	}
}

func TestPathsGoRoundADomainWhoseBudgetIsSpentOrAreRefused(t *testing.T) {
	underEachKindOfProtocol(t, func(t *testing.T, protocol topo.Protocol) {
		l := startWithBudget(t, protocol, "x", budget.Rule{Domain: "a", Computations: 1, Per: 24 * time.Hour})
		first, second := l.addInClass("first"), l.addInClass("second")
		if l.way(first) != throughX || l.way(second) != throughY {
			t.Fatalf("the flows take %q and %q", l.way(first), l.way(second))
		}
		if flow := l.mustAdd("b", l.spec("back", "b/t", "a/s", 0)); flow.Cost != first.Cost {
			t.Errorf("a domain with no budget got %+v", flow.Outcome)
		}

		// The repair has no way but through x.
		l.must(l.setLinks(at("y/w"), at("y/e"), false))
		l.eventually("the flow is down", func() bool { return l.flow("second").Status == api.FlowDown })
		if got := l.flow("second"); got.Cause != api.CauseRefused || !strings.Contains(got.Detail, `budget of computations that domain "x" allows`) {
			t.Errorf("got %+v", got.Outcome)
		}
		if l.way(first) != throughX {
			t.Error("a spent budget disturbed a flow that was up")
		}
		asked := l.overview("x").Status.Questions
		if a, b := asked[0].Computations, asked[1].Computations; a.Answered != 1 || a.Refused < 2 || a.Budget != 1 || a.Left != 0 || b.Answered == 0 || b.Budget != 0 {
			t.Errorf("the status shows %+v", asked)
		}
	})
}

func TestADestinationLimitsItsQuotes(t *testing.T) {
	underEachKindOfProtocol(t, func(t *testing.T, protocol topo.Protocol) {
		l := startWithBudget(t, protocol, "b", budget.Rule{Domain: budget.Others, Quotes: 2, Per: 24 * time.Hour})
		for i, want := range []api.FlowStatus{api.FlowUp, api.FlowUp, api.FlowDown} {
			got, err := l.Domain("a").DryRun(t.Context(), l.spec("f", "a/s", "b/t", 0))
			if l.must(err); got.Status != want || want == api.FlowDown && !strings.Contains(got.Detail, "budget of price quotes") {
				t.Errorf("question %d: got %+v", i, got.Outcome)
			}
		}
		if flow := l.mustAdd("a", l.spec("other", "a/s", "x/e", 0)); flow.Status != api.FlowUp {
			t.Errorf("a flow to another domain is %+v", flow.Outcome)
		}
	})
}
