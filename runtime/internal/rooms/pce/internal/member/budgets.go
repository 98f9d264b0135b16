package member

// What other domains pay for their questions here, and what this domain does
// when its own budgets elsewhere run low.

import (
	"context"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// Spend charges another domain's questions to its budget. The two refusals
// differ in kind, since a source can do without a domain, but not without its destination.
func (m *Member) Spend(asker string, kind budget.Kind, count int, spareReserve bool) error {
	var paid, reserved bool
	switch {
	case asker == m.Domain || count == 0:
		return nil
	case spareReserve:
		paid, reserved = m.Budgets.SpendAboveReserve(asker, kind, count)
	default:
		paid = m.Budgets.Spend(asker, kind, count)
	}
	if paid {
		return nil
	}
	refusal, questions := peer.ErrRefused, "computations"
	if kind == budget.Quotes {
		refusal, questions = peer.ErrDenied, "price quotes"
	}
	if reserved {
		return refusal.Because(&peerpb.Cause{Reserve: true}).
			Saying("the budget of %s that domain %q allows is spent, but for what is kept for repairs", questions, m.Domain)
	}
	return refusal.Saying("the budget of %s that domain %q allows is spent", questions, m.Domain)
}

// Charge takes one quote from a domain that asks about a flow which is kept for it.
func (m *Member) Charge(ctx context.Context, asker string) error {
	return m.Spend(asker, budget.Quotes, 1, !isRepair(ctx))
}

// ChargePayer comes before each computation that a request needs. That spends
// this domain's budgets elsewhere, so whoever asked for the flow pays here.
func (m *Member) ChargePayer(ctx context.Context, r *Request) error {
	if r.Payer == "" {
		return nil
	}
	if err := m.Spend(r.Payer, budget.Computations, 1, !isRepair(ctx)); err != nil {
		return peer.ErrDenied.Saying("%v", err)
	}
	return nil
}

func isRepair(ctx context.Context) bool { return concurrent.PriorityOf(ctx) == concurrent.Urgent }

// SparesReserve is true of a repair too, until the reserve is needed. Otherwise
// every member would see which failures have hit this domain's flows.
func (m *Member) SparesReserve(ctx context.Context) bool { return !isRepair(ctx) || !m.runningLow() }

// runningLow reports whether some domain has lately had only its reserve left for us.
func (m *Member) runningLow() bool {
	since := m.lowSince.Load()
	return since != nil && time.Since(*since) < leftOutHolds*m.Timers.Hold
}

// NoteReserve takes the outcome of a request. A repair that has met a reserve is worth another try.
func (m *Member) NoteReserve(ctx context.Context, err error) error {
	if !peer.CauseOf(err).GetReserve() {
		return err
	}
	if m.lowSince.Store(new(time.Now())); isRepair(ctx) {
		return peer.ErrBusy.Saying("%v", err)
	}
	return err
}

// CheckReview puts off the search for cheaper paths while a domain is left out,
// or a budget is low. It would spend the others' budgets on answers that must be asked for again.
func (m *Member) CheckReview(ctx context.Context) error {
	switch domains := m.Mesh.LeftOut(); {
	case concurrent.PriorityOf(ctx) != concurrent.Background:
	case domains != nil:
		return peer.ErrRefused.Saying("domains %q are left out for now", domains)
	case m.runningLow():
		return peer.ErrRefused.Saying("what is left of a budget is kept for repairs")
	}
	return nil
}
