package pce

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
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

// spendOn charges each query of a batch as a computation, and at its destination as a quote too.
func (e *Element) spendOn(source string, c *peerpb.Computation) error {
	if c.GetPickRoot() != nil {
		return e.spend(source, budget.Quotes, 1)
	}
	queries, quotes := c.GetPaths().GetQueries(), 0
	for _, query := range queries {
		if _, _, ours := endsOf(query); ours {
			quotes++
		}
	}
	if err := e.spend(source, budget.Quotes, quotes); err != nil {
		return err
	}
	return e.spend(source, budget.Computations, max(len(queries), 1))
}

// leftOutHolds is how long, in lives of a hold, a source does without a domain
// that refuses or stalls its computations.
const leftOutHolds = 4

// leaveOut has paths go round a domain, where they can.
func (e *Element) leaveOut(domain string, reason error) {
	if d := leftOutHolds * e.Timers.Hold; e.Mesh.LeaveOut(domain, d) {
		e.Logger.Warn("a domain is left out of computations for a while", "peer", domain, "for", d, "reason", reason)
	}
}

// checkReview puts off the search for cheaper paths while a domain is left out.
// It would spend the others' budgets on answers that must be asked for again.
func (e *Element) checkReview(ctx context.Context) error {
	if domains := e.Mesh.LeftOut(); domains != nil && concurrent.PriorityOf(ctx) == concurrent.Background {
		return peer.ErrRefused.Saying("domains %q are left out for now", domains)
	}
	return nil
}
