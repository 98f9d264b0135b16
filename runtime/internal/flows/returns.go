package flows

// A return flow is an ordinary flow of the destination's domain, which keeps
// it on the source's behalf if its configuration allows.

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/runtime/internal/workqueue"
	"github.com/pycro-sdn/pycro/topo"
)

type returnKey struct{ flow, domain string }

func returnName(flowID string) string { return "return-" + flowID }

// scheduleReturn has the destination follow a flow that goes both ways. It
// returns nil for any other flow.
func (m *Manager) scheduleReturn(f *state.Flow) <-chan struct{} {
	if !f.BothDirections {
		return nil
	}
	return m.returns.Add(returnKey{f.ID, m.Owner(f.Dst)})
}

// reconcileReturn asks for nothing until the flow itself has been up. It gives up on
// a silent domain, whose coming back is a change of membership, and whose audit
// then finds any return flow that was withdrawn.
func (m *Manager) reconcileReturn(ctx context.Context, key returnKey) error {
	unlock, err := m.returnLocks.Lock(ctx, key.flow)
	if err != nil {
		return err
	}
	defer unlock()
	if f := m.State.FlowByID(key.flow); f != nil && f.Admission == state.Granted {
		_, err = m.askReturn(ctx, f, peerpb.ReturnFlow_KEEP, f.Bandwidth)
	} else {
		_, err = m.Mesh.To(key.domain).Return(ctx, &peerpb.ReturnFlow{Action: peerpb.ReturnFlow_WITHDRAW, Flow: key.flow})
	}
	if errors.Is(err, peer.ErrRefused) { // no epoch says that what was in its way has gone
		m.returns.Later(key, signalling.AuditInterval)
	}
	if _, final := causeOf(err); final || m.Mesh.Silent(key.domain) {
		return nil
	}
	return err
}

func (m *Manager) askReturn(ctx context.Context, f *state.Flow, action peerpb.ReturnFlow_Action, bandwidth topo.Mbps) (*peerpb.ReturnOutcome, error) {
	message := &peerpb.ReturnFlow{
		Action: action, Flow: f.ID, Src: f.Dst.String(), Dst: f.Src.String(), Class: f.Class, Mbps: uint64(bandwidth), Protect: f.Protect,
	}
	if f.DSCP != nil {
		message.Dscp = new(uint32(*f.DSCP))
	}
	return m.Mesh.To(m.Owner(f.Dst)).Return(ctx, message)
}

// resizeBoth grows the return flow first. If ours then fails, the job
// shrinks it again, and shrinking always succeeds.
func (m *Manager) resizeBoth(ctx context.Context, f *state.Flow, bandwidth topo.Mbps) (resized *state.Flow, err error) {
	unlock, err := m.returnLocks.Lock(ctx, f.ID)
	if err != nil {
		return nil, err
	}
	if current := m.State.FlowByID(f.ID); current != nil && bandwidth > current.Bandwidth {
		err = m.retry(ctx, func() error {
			_, err := m.askReturn(ctx, f, peerpb.ReturnFlow_KEEP, bandwidth)
			return err
		})
	}
	if err == nil {
		resized, err = m.resize(ctx, f, bandwidth)
	}
	unlock()
	_ = workqueue.Await(ctx, m.scheduleReturn(f)) // the outcome is settled; the job goes on
	return resized, err
}

// describeWithReturn asks the destination how the return flow stands.
func (m *Manager) describeWithReturn(ctx context.Context, f *state.Flow) api.Flow {
	flow := m.describe(f)
	if !f.BothDirections {
		return flow
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	answer, err := m.askReturn(ctx, f, peerpb.ReturnFlow_QUERY, f.Bandwidth)
	switch status, cause := api.FlowStatus(answer.GetStatus()), api.Cause(answer.GetCause()); {
	case err != nil:
		flow.Return = new(downBecause(err))
	case status == api.FlowUp || status == api.FlowPending:
		flow.Return = &api.Outcome{Status: status, Cost: answer.GetCost()}
	case slices.Contains([]api.Cause{api.CauseUnreachable, api.CauseInsufficientBandwidth, api.CauseRefused}, cause):
		flow.Return = &api.Outcome{Status: api.FlowDown, Cause: cause}
	default:
		flow.Return = &api.Outcome{Status: api.FlowDown, Cause: api.CauseUnavailable}
	}
	return flow
}

// Withdrawn returns those of the flows whose return the domain need no longer keep.
func (m *Manager) Withdrawn(domain string, ids []string) []string {
	return slices.DeleteFunc(ids, func(id string) bool {
		f := m.State.FlowByID(id)
		return f != nil && f.BothDirections && m.Owner(f.Dst) == domain
	})
}
