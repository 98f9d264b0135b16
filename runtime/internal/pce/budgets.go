package pce

import (
	"github.com/pycro-sdn/pycro/runtime/internal/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
)

// spend charges another domain's questions to its budget. The two refusals
// differ in kind, since a source can do without a domain, but not without its destination.
func (e *Element) spend(source string, kind budget.Kind, count int) error {
	switch {
	case source == e.Domain || count == 0 || e.cfg.Budgets.Spend(source, kind, count):
		return nil
	case kind == budget.Quotes:
		return peer.ErrDenied.Saying("the budget of price quotes that domain %q allows is spent", e.Domain)
	}
	return peer.ErrRefused.Saying("the budget of computations that domain %q allows is spent", e.Domain)
}

func (e *Element) spendOn(source string, c *peerpb.Computation) error {
	if c.GetPickRoot() != nil {
		return e.spend(source, budget.Quotes, 1)
	}
	return e.spend(source, budget.Computations, 1)
}
