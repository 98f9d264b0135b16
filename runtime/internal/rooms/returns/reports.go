package returns

// The keeper reports every change of a return flow, without a price, since each question costs the source a quote.

import (
	"context"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// PathFailed follows a new fault on a path of the named flow.
func (k *Keeper) PathFailed(name string) { k.reportSoon(k.State.Flow(name)) }

func (k *Keeper) reportSoon(f *state.Flow) {
	if f != nil && f.RequestedBy != "" {
		k.unreported.Store(returnKey{f.ReturnOf, f.RequestedBy}, struct{}{})
		k.reports.Add(f.RequestedBy)
	}
}

// report tells a domain what has changed.
func (k *Keeper) report(ctx context.Context, domain string) error {
	var changed []string
	for key := range k.unreported.All() {
		if key.domain == domain {
			k.unreported.Delete(key)
			changed = append(changed, key.flow)
		}
	}
	for chunk := range slices.Chunk(changed, state.KeysPerCommand) {
		if _, err := k.tell(ctx, domain, chunk, new(peerpb.Inventory)); err != nil {
			k.audits.Add(domain) // which has them all, and tries again
			break
		}
	}
	return nil
}

// tell sends a domain an audit, with how the returns of some of its flows stand.
func (k *Keeper) tell(ctx context.Context, domain string, ids []string, audit *peerpb.Inventory) (*peerpb.Inventory, error) {
	unlock, err := k.telling.Lock(ctx, domain)
	if err != nil {
		return nil, err
	}
	defer unlock()
	for _, id := range ids {
		report := &peerpb.ReturnState{Flow: id}
		if flow, err := k.flows.Flow(ctx, k.nameOf(domain, id)); err == nil && flow.RequestedBy == domain {
			report.Status, report.Cause = string(flow.Status), causeToTell(flow)
		}
		audit.Returns = append(audit.Returns, report)
	}
	ctx, cancel := context.WithTimeout(ctx, k.Timers.Hold)
	defer cancel()
	return k.mesh.To(domain).Audit(ctx, audit)
}

// causeToTell is what the source hears beside a return flow's status.
func causeToTell(flow api.Flow) string {
	switch {
	case flow.Unknown:
		return saidUnknown
	case flow.AtRisk:
		return saidAtRisk
	case flow.Status.Placed() && flow.Protect && !flow.Protected:
		return saidUnprotected
	}
	return string(flow.Cause)
}
