package returns

// The source's side.

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

type returnKey struct{ flow, domain string }

// sameReturn reports whether two specs of a flow ask for the same return flow.
func sameReturn(a, b state.FlowSpec) bool {
	return flows.SameSearch(a, b) && a.Bandwidth == b.Bandwidth && a.Protect == b.Protect
}

func (k *Keeper) keyOf(f *state.Flow) returnKey { return returnKey{f.ID, k.Owner(f.Dst)} }

// AddFlow is described in api.Service.
func (k *Keeper) AddFlow(ctx context.Context, spec api.FlowSpec, idempotencyKey string) (api.Flow, error) {
	flow, err := k.flows.AddFlow(ctx, spec, idempotencyKey)
	if f := k.State.Flow(flow.Name); err == nil && f != nil && f.BothDirections {
		// The job goes on if this gives up, and the description says how it stands.
		_ = k.flows.Retry(ctx, func() error { return k.reconcile(ctx, k.keyOf(f)) })
		if err := ctx.Err(); err != nil {
			return api.Flow{}, err
		}
	}
	return k.Describe(ctx, flow), err
}

// DeleteFlow deletes a flow, and waits a while for what it held to be free, both ways.
func (k *Keeper) DeleteFlow(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*k.Timers.Silence)
	defer cancel()
	f := k.State.Flow(name)
	err := k.flows.DeleteFlow(ctx, name)
	if err == nil && f != nil && f.BothDirections {
		_ = workqueue.Await(ctx, k.asks.Add(k.keyOf(f))) // the flow is deleted, however long the job takes
	}
	return err
}

// reconcile asks for nothing until the flow itself has been up. It gives up on
// a silent domain, whose coming back is a change of membership, and whose audit
// then finds any return flow that was withdrawn.
func (k *Keeper) reconcile(ctx context.Context, key returnKey) error {
	unlock, err := k.locks.Lock(ctx, key.flow)
	if err != nil {
		return err
	}
	defer unlock()
	f := k.State.FlowByID(key.flow)
	if f == nil || !f.BothDirections || f.Admission != state.Granted {
		k.kept.Delete(key)
		k.standings.forget(key.flow)
		_, err = k.mesh.To(key.domain).Return(ctx, &peerpb.ReturnFlow{Action: peerpb.ReturnFlow_WITHDRAW, Flow: key.flow})
	} else if agreed, kept := k.kept.Load(key); !kept || !sameReturn(agreed, f.FlowSpec) {
		err = k.keep(ctx, f, f.FlowSpec)
	}
	if k.failed.Delete(key); errors.Is(err, peer.ErrRefused) { // no epoch says that what was in its way has gone
		k.asks.Later(key, signalling.AuditInterval)
	} else if err != nil && f != nil {
		k.failed.Store(key, struct{}{})
	}
	if flows.IsFinal(err) || k.mesh.Silent(key.domain) {
		return nil
	}
	return err
}

// keep asks for a flow's return. The caller holds its lock.
func (k *Keeper) keep(ctx context.Context, f *state.Flow, wanted state.FlowSpec) error {
	k.kept.Delete(k.keyOf(f))
	answer, err := k.ask(ctx, f, peerpb.ReturnFlow_KEEP, wanted)
	if err == nil && api.Cause(answer.GetCause()) == api.CauseRefused { // it may not have been stored
		k.asks.Later(k.keyOf(f), signalling.AuditInterval)
	} else if err == nil {
		k.kept.Store(k.keyOf(f), wanted)
	}
	return err
}

func (k *Keeper) ask(ctx context.Context, f *state.Flow, action peerpb.ReturnFlow_Action, wanted state.FlowSpec) (*peerpb.ReturnOutcome, error) {
	message := &peerpb.ReturnFlow{
		Action: action, Flow: f.ID, Src: f.Dst.String(), Dst: f.Src.String(), Class: wanted.Class, Mbps: uint64(wanted.Bandwidth), Protect: wanted.Protect,
		During: peer.IntervalMessage(wanted.Interval), MaxDelay: uint64(wanted.MaxDelay),
	}
	if f.DSCP != nil {
		message.Dscp = new(uint32(*f.DSCP))
	}
	// An earlier release would ignore the interval or the bound, and keep the return flow without.
	if (wanted.Timed() || wanted.MaxDelay > 0) && slices.ContainsFunc(k.mesh.Peers(), func(p peer.Status) bool { return p.Domain == k.Owner(f.Dst) && p.Connected && !p.Binds }) {
		return nil, peer.ErrRefused.Saying("the destination's domain runs a release that has no bookings or bounds on delay")
	}
	reports := k.standings.load(f.ID).reports
	answer, err := k.mesh.To(k.Owner(f.Dst)).Return(ctx, message)
	k.note(f, func(s *standing) {
		switch {
		case s.reports != reports, action == peerpb.ReturnFlow_QUERY && (err != nil || s.failure != nil):
		case err != nil:
			s.failure = new(failureOf(err))
		case answer.GetReports():
			*s = standing{said: outcomeOf(answer.GetStatus(), answer.GetCause()), until: time.Now().Add(believedFor), reports: reports}
		default: // from an earlier release, whose word is good only for now
			*s = standing{said: outcomeOf(answer.GetStatus(), answer.GetCause()), reports: reports}
		}
	})
	return answer, err
}

// ResizeFlow is described in api.Service.
func (k *Keeper) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (api.Flow, error) {
	resize := func() (api.Flow, error) { return k.flows.ResizeFlow(ctx, name, bandwidth) }
	f := k.State.Flow(name)
	if f == nil || !f.BothDirections || bandwidth > topo.MaxDemand {
		return resize()
	}
	return k.change(ctx, f, func(spec *state.FlowSpec) { spec.Bandwidth = bandwidth }, true, resize)
}

// ChangeFlow is EditFlow with a whole spec.
func (k *Keeper) ChangeFlow(ctx context.Context, wanted api.FlowSpec) (api.Flow, error) {
	return k.EditFlow(ctx, wanted.Name, func(spec *state.FlowSpec) { *spec = state.FlowSpec(wanted) })
}

// EditFlow is flows.Manager.EditFlow, with the return flow.
func (k *Keeper) EditFlow(ctx context.Context, name string, edit flows.Edit) (api.Flow, error) {
	own := func() (api.Flow, error) { return k.flows.EditFlow(ctx, name, edit) }
	f := k.State.Flow(name)
	if f == nil {
		return own()
	}
	wanted := edit.Of(f)
	if !f.BothDirections && !wanted.BothDirections || wanted.CheckTimes(topo.Now()) != nil {
		return own()
	}
	return k.change(ctx, f, edit, f.BothDirections && wanted.BothDirections && len(f.Paths) > 0, own)
}

// change can have the return flow take its new paths first. If our own change then fails, the
// job asks for the old spec again, and shrinking always succeeds.
func (k *Keeper) change(ctx context.Context, f *state.Flow, edit flows.Edit, returnFirst bool, own func() (api.Flow, error)) (flow api.Flow, err error) {
	unlock, err := k.locks.Lock(ctx, f.ID)
	if err != nil {
		return flow, err
	}
	if current := k.State.FlowByID(f.ID); current == nil {
		err = state.NoSuchFlow(f.Name)
	} else if wanted := edit.Of(current); returnFirst && (wanted.Bandwidth > current.Bandwidth || !flows.SameSearch(wanted, current.FlowSpec)) {
		err = flows.NotResized(f.Name, k.flows.Retry(ctx, func() error { return k.keep(ctx, f, wanted) }))
	}
	if err == nil {
		flow, err = own()
	}
	unlock()
	_ = workqueue.Await(ctx, k.asks.Add(k.keyOf(f))) // the outcome is settled; the job goes on
	return k.Describe(ctx, flow), err
}

// Describe adds how a flow's return flow stands, which it asks the destination.
func (k *Keeper) Describe(ctx context.Context, flow api.Flow) api.Flow {
	f := k.State.Flow(flow.Name)
	if f == nil || !f.BothDirections || f.Phase == state.Ended {
		return flow
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	answer, err := k.ask(ctx, f, peerpb.ReturnFlow_QUERY, f.FlowSpec)
	back := outcomeOf(answer.GetStatus(), answer.GetCause())
	switch {
	case err != nil && k.standings.load(f.ID).believed(): // as when our budget there is spent
		back = k.standingOf(f)
	case err != nil:
		back = failureOf(err)
	case back.Status == api.FlowPending:
		k.askAgain(k.keyOf(f)) // its keeper's operator may have deleted it
	case back.Status.Placed():
		back.Cost = answer.GetCost()
	}
	flow.Return = &back
	return flow
}

// Withdrawn returns those of the flows whose return the domain need no longer keep.
func (k *Keeper) Withdrawn(domain string, ids []string) []string {
	return slices.DeleteFunc(ids, func(id string) bool {
		f := k.State.FlowByID(id)
		return f != nil && f.BothDirections && f.Phase != state.Ended && k.Owner(f.Dst) == domain
	})
}
