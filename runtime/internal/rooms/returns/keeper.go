// Package returns keeps the other direction of flows that go both ways. A return
// flow is an ordinary flow of the destination's domain, which keeps it on the
// source's behalf if its configuration allows. This room only states that one is
// wanted, and leaves the rest to flows.
package returns

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
)

// maxAsks is how many return flows are asked for at a time.
const maxAsks = 64

// Budgets charges another domain for a price that it is told.
type Budgets interface {
	Charge(ctx context.Context, asker string) error
}

// Keeper asks for the return flows of this domain, and keeps those of others.
type Keeper struct {
	*leadership.Setting
	flows *flows.Manager
	mesh  *peer.Mesh
	// allowed lists the domains that may ask for a return flow; "*" is all of them.
	allowed []string
	budgets Budgets

	// locks, by a flow's ID, keeps what is asked for it in order.
	locks  concurrent.Locks
	asks   *workqueue.Queue[returnKey]
	audits *workqueue.Queue[string]
	sweep  func() <-chan struct{}

	standings standings
	// unreported has the changes that reports has yet to tell. telling, by domain, keeps them in order.
	unreported concurrent.Map[returnKey, struct{}]
	reports    *workqueue.Queue[string]
	telling    concurrent.Locks

	// Each ask is charged, so none is repeated without a reason: kept has what
	// the destination has agreed to, and failed those that an epoch may mend.
	kept   concurrent.Map[returnKey, state.FlowSpec]
	failed concurrent.Map[returnKey, struct{}]
	// epochs has those of the last sweep.
	epochs peer.Membership
}

// New queues the work that the last leader left.
func New(below *flows.Manager, mesh *peer.Mesh, budgets Budgets, allowed []string) *Keeper {
	k := &Keeper{Setting: below.Setting, flows: below, mesh: mesh, budgets: budgets, allowed: allowed}
	k.asks = workqueue.New(k.Work, "reconcile a return flow", maxAsks, k.reconcile)
	k.audits = workqueue.New(k.Work, "audit return flows", 0, k.audit)
	k.reports = workqueue.New(k.Work, "report return flows", 0, k.report)
	k.standings.of = map[string]standing{}
	k.sweep = workqueue.Single(k.Work, "reconsider the return flows", k.reconsider)
	k.Met(k.Domain) // it keeps the returns of flows that stay here, and never meets itself
	return k
}

// reconsider asks again where that failed, and in a domain whose epoch owes nothing to
// its earlier ones: it has a new leader, and perhaps an old snapshot.
func (k *Keeper) reconsider(context.Context) error {
	for key := range k.failed.All() {
		k.asks.Add(key)
	}
	epochs, renewed := k.mesh.Membership(), map[string]bool{}
	for _, p := range k.mesh.Peers() {
		epochs[p.Domain] = p.Epoch
	}
	for domain, epoch := range epochs {
		if last := k.epochs[domain]; epoch != last && (epoch.Leader != last.Leader || epoch.Transit.NoCheaper|epoch.Ends.NoCheaper == 0) {
			renewed[domain] = true
		}
	}
	if k.epochs = epochs; len(renewed) > 0 {
		for _, f := range k.State.Flows() {
			if f.BothDirections && renewed[k.Owner(f.Dst)] {
				k.askAgain(k.keyOf(f))
			}
		}
	}
	return nil
}

func (k *Keeper) askAgain(key returnKey) {
	k.kept.Delete(key)
	k.asks.Add(key)
}

// Met has the return flows compared with a domain's new or returning leader.
func (k *Keeper) Met(domain string) { k.audits.Add(domain) }

// MembershipChanged follows a new epoch of any domain, or its coming or going.
func (k *Keeper) MembershipChanged() { k.sweep() }

// FlowChanged has the destination follow a flow that goes both ways, and the source its return.
func (k *Keeper) FlowChanged(before, after *state.Flow) {
	if before != nil && (after == nil || before.Group != after.Group || before.Phase != after.Phase || before.Cause != after.Cause ||
		len(before.Backups) != len(after.Backups) || before.BackupGroup != after.BackupGroup) {
		k.reportSoon(before)
	}
	if before == nil {
		return
	}
	if after != nil && before.BothDirections != after.BothDirections ||
		before.BothDirections && (after == nil || before.Admission != after.Admission || !sameReturn(before.FlowSpec, after.FlowSpec)) {
		k.asks.Add(k.keyOf(before))
	}
}
