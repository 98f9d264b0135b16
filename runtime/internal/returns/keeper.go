// Package returns keeps the other direction of flows that go both ways. A return
// flow is an ordinary flow of the destination's domain, which keeps it on the
// source's behalf if its configuration allows. This room only states that one is
// wanted, and leaves the rest to flows.
package returns

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
)

// maxAsks is how many return flows are asked for at a time.
const maxAsks = 64

// Keeper asks for the return flows of this domain, and keeps those of others.
type Keeper struct {
	flows.Setting
	flows *flows.Manager
	mesh  *peer.Mesh
	// allowed lists the domains that may ask for a return flow; "*" is all of them.
	allowed []string

	// locks, by a flow's ID, keeps what is asked for it in order.
	locks  concurrent.Locks
	asks   *workqueue.Queue[returnKey]
	audits *workqueue.Queue[string]
	askAll func() <-chan struct{}
}

// New queues the work that the last leader left.
func New(below *flows.Manager, mesh *peer.Mesh, allowed []string) *Keeper {
	k := &Keeper{Setting: below.Setting, flows: below, mesh: mesh, allowed: allowed}
	k.asks = workqueue.New(k.Work, "reconcile a return flow", maxAsks, k.reconcile)
	k.audits = workqueue.New(k.Work, "audit return flows", 0, k.audit)
	k.askAll = workqueue.Single(k.Work, "ask for the return flows", func(context.Context) error {
		for _, f := range k.State.Flows() {
			if f.BothDirections {
				k.asks.Add(k.keyOf(f))
			}
		}
		return nil
	})
	k.Met(k.Domain) // it keeps the returns of flows that stay here, and never meets itself
	return k
}

// Met has the return flows compared with a domain's new or returning leader.
func (k *Keeper) Met(domain string) { k.audits.Add(domain) }

// MembershipChanged has every return flow asked for again.
func (k *Keeper) MembershipChanged() { k.askAll() }

// FlowChanged has the destination follow a flow that goes both ways.
func (k *Keeper) FlowChanged(before, after *state.Flow) {
	if before != nil && before.BothDirections && (after == nil || before.Admission != after.Admission || before.Bandwidth != after.Bandwidth) {
		k.asks.Add(k.keyOf(before))
	}
}
