package member

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// longestComputation ends one whose members all answer heartbeats, and still
// get nowhere.
const longestComputation = 2 * time.Hour

// Part is one member's side of a joint computation.
type Part func(context.Context, mpc.Net, mpc.Round) error

// TakePart runs this domain's side.
func (m *Member) TakePart(call context.Context, source string, c *peerpb.Computation, own Part) error {
	ctx, cancel := context.WithTimeout(m.Context, longestComputation)
	defer context.AfterFunc(call, cancel)()
	session, err := m.Mesh.Join(ctx, source, c.GetId(), c.GetMembers())
	if err != nil {
		cancel()
		return err
	}
	err = own(ctx, session, mpc.Round{Source: source, Members: c.GetMembers()})
	finish := func() error {
		defer cancel()
		defer session.Close()
		if err != nil {
			return err
		}
		return session.Flush()
	}
	// The source hears from every member, and so needs no receipts. Under sealed they would be one round trip in four.
	if err == nil && m.Federation.Protocol == topo.Sealed && m.Limits.PeerComputations > ownComputations {
		time.AfterFunc(4*m.Timers.Silence, cancel)
		go func() { _ = finish() }()
		return nil
	}
	return finish()
}

// Lead runs a computation as its source, and returns the other members' epochs. Unless it
// is nil, callTo gives each member a call of its own. The caller holds one of the Computations.
func (m *Member) Lead(ctx context.Context, c *peerpb.Computation, callTo func(member string) *peerpb.Computation, own Part) (peer.Membership, error) {
	if callTo == nil {
		callTo = func(string) *peerpb.Computation { return c }
	}
	leftOut, started := m.Mesh.LeftOut(), time.Now()
	c.SpareReserve = m.SparesReserve(ctx)
	c.HoldKey, _ = m.HoldKeys.Load(m.Domain)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	var epochs concurrent.Map[string, peer.Epoch]
	outcomes := make(chan outcome, len(c.GetMembers()))
	for _, member := range c.GetMembers() {
		running.Go(func() {
			if member == m.Domain {
				outcomes <- outcome{member, m.TakePart(ctx, m.Domain, c, own)}
			} else if epoch, err := m.Mesh.To(member).Compute(ctx, callTo(member)); err != nil {
				outcomes <- outcome{member, refusalOf(member, callTo(member), err)}
			} else {
				epochs.Store(member, m.Mesh.Learn(member, epoch))
				outcomes <- outcome{member, nil}
			}
		})
	}
	err := m.firstCause(c, outcomes)
	if ctx.Err() == nil {
		m.noteOutcome(c, callTo, started, err)
	}
	cancel()
	running.Wait()

	var failed *PeerError
	if callsForLeavingOut(ctx, c, err) && errors.As(err, &failed) && !slices.Contains(leftOut, failed.Member) {
		m.LeaveOut(failed.Member, err)
		return nil, peer.ErrBusy.Saying("%v", err) // worth another try, without that domain
	}
	epochs.Store(m.Domain, peer.Epoch{}) // the caller knows which of its own it used
	return epochs.All(), err
}

// LeadWhenFree waits for one of the Computations, and leads a computation whose
// result is not kept, so that the epochs do not matter.
func (m *Member) LeadWhenFree(ctx context.Context, c *peerpb.Computation, own Part) error {
	return concurrent.Limited(ctx, m.Computations, func() error {
		_, err := m.Lead(ctx, c, nil, own)
		return err
	})
}

// Alone waits for one of the Computations, for a request that can share it with no other.
func (m *Member) Alone(ctx context.Context, r *Request, compute func() error) error {
	if err := m.ChargePayer(ctx, r); err != nil {
		return err
	}
	if r.Supposed != nil {
		r.Supposed.Computations++
	}
	return concurrent.Limited(ctx, m.Computations, compute)
}
