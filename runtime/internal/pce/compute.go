package pce

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// longestComputation ends one whose members all answer heartbeats, and still
// get nowhere.
const longestComputation = 2 * time.Hour

// part is one member's side of a joint computation.
type part func(context.Context, mpc.Net, mpc.Round) error

// memberError is another domain's reason for ending a computation.
type memberError struct {
	error
	member string
}

func (e *memberError) Unwrap() error { return e.error }

// takePart runs this domain's side.
func (e *Element) takePart(call context.Context, source string, c *peerpb.Computation, own part) error {
	ctx, cancel := context.WithTimeout(e.Context, longestComputation)
	defer context.AfterFunc(call, cancel)()
	session, err := e.Mesh.Join(ctx, source, c.GetId(), c.GetMembers())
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
	// The source hears from every member, and so needs no receipts. Under sealed,
	// waiting for them would be one round trip in four.
	if err == nil && e.Federation.Protocol == topo.Sealed && e.Limits.PeerComputations > ownComputations {
		time.AfterFunc(4*e.Timers.Silence, cancel)
		go func() { _ = finish() }()
		return nil
	}
	return finish()
}

// lead runs a computation as its source, and returns the other members' epochs.
// The caller holds one of e.computations.
func (e *Element) lead(ctx context.Context, c *peerpb.Computation, own part) (peer.Membership, error) {
	return e.leadEach(ctx, c, func(string) *peerpb.Computation { return c }, own)
}

// leadEach is lead with a call of its own for each member.
func (e *Element) leadEach(ctx context.Context, c *peerpb.Computation, callTo func(member string) *peerpb.Computation, own part) (peer.Membership, error) {
	leftOut := e.Mesh.LeftOut()
	c.SpareReserve = e.sparesReserve(ctx)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	var epochs concurrent.Map[string, peer.Epoch]
	outcomes := make(chan error, len(c.GetMembers()))
	for _, member := range c.GetMembers() {
		running.Go(func() {
			if member == e.Domain {
				outcomes <- e.takePart(ctx, e.Domain, c, own)
			} else if epoch, err := e.Mesh.To(member).Compute(ctx, callTo(member)); err != nil {
				outcomes <- &memberError{err, member}
			} else {
				epochs.Store(member, e.Mesh.Learn(member, epoch))
				outcomes <- nil
			}
		})
	}
	err := firstCause(outcomes, e.Timers.Heartbeat)
	cancel()
	running.Wait()

	var failed *memberError
	if callsForLeavingOut(ctx, c, err) && errors.As(err, &failed) && !slices.Contains(leftOut, failed.member) {
		e.leaveOut(failed.member, err)
		return nil, peer.ErrBusy.Saying("%v", err) // worth another try, without that domain
	}
	epochs.Store(e.Domain, peer.Epoch{}) // the caller knows which of its own it used
	return epochs.All(), err
}

// firstCause waits for as many outcomes as the channel holds, or for a failure.
// A member that gives up cuts the others short, and their complaints may
// overtake its reason, so that gets a moment to arrive.
func firstCause(outcomes <-chan error, moment time.Duration) (vague error) {
	var patience <-chan time.Time
	for range cap(outcomes) {
		select {
		case err := <-outcomes:
			if err != nil && !errors.Is(err, peer.ErrUnavailable) {
				return err
			}
			if err != nil && vague == nil {
				vague, patience = err, time.After(moment)
			}
		case <-patience:
			return vague
		}
	}
	return vague
}

// leadWhenFree waits for one of e.computations, and leads a computation whose
// result is not kept, so that the epochs do not matter.
func (e *Element) leadWhenFree(ctx context.Context, c *peerpb.Computation, own part) error {
	return concurrent.Limited(ctx, e.computations, func() error {
		_, err := e.lead(ctx, c, own)
		return err
	})
}

// Compute implements peer.Handler.
func (e *Element) Compute(ctx context.Context, c *peerpb.Computation) (*peerpb.Epoch, error) {
	if err := cmp.Or(peer.CheckIDs(c.GetId()), checkDisjoint(c.GetDisjoint())); err != nil {
		return nil, err
	}
	source, now := peer.Caller(ctx), e.network.Now()
	if e.cfg.RefuseOldPeers && slices.ContainsFunc(e.Mesh.Peers(), func(p peer.Status) bool { return p.Domain == source && p.Epoch != peer.Epoch{} && !p.Binds }) {
		return nil, peer.ErrRefused.Saying("domain %q refuses sources on an earlier release", e.Domain)
	}
	own, err := e.protocol.join(now, source, c)
	if err != nil {
		return nil, err
	}
	if err := e.spendOn(source, c); err != nil {
		return nil, err
	}
	if !e.usedIDs[source].add(c.GetId()) {
		return nil, peer.ErrInvalid.Saying("the computation has been run already")
	}
	return now.Epoch.Message(), e.takePart(ctx, source, c, own)
}
