package pce

import (
	"cmp"
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/mpc"
	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
)

// longestComputation ends one whose members all answer heartbeats, and still
// get nowhere.
const longestComputation = 2 * time.Hour

// part is one member's side of a joint computation.
type part func(context.Context, mpc.Net, mpc.Round) error

// takePart runs this domain's side.
func (e *Element) takePart(ctx context.Context, source string, c *peerpb.Computation, own part) error {
	ctx, cancel := context.WithTimeout(ctx, longestComputation)
	defer cancel()
	defer context.AfterFunc(e.Context, cancel)()
	session, err := e.Mesh.Join(ctx, source, c.GetId(), c.GetMembers())
	if err != nil {
		return err
	}
	defer session.Close()
	if err := own(ctx, session, mpc.Round{Source: source, Members: c.GetMembers()}); err != nil {
		return err
	}
	return session.Flush()
}

// lead runs a computation as its source, and returns the other members' epochs.
// The caller holds one of e.computations.
func (e *Element) lead(ctx context.Context, c *peerpb.Computation, own part) (peer.Membership, error) {
	group, ctx := errgroup.WithContext(ctx)
	var mu sync.Mutex
	epochs := peer.Membership{}
	for _, member := range c.GetMembers() {
		if member == e.Domain {
			continue
		}
		group.Go(func() error {
			epoch, err := e.Mesh.To(member).Compute(ctx, c)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				epochs[member] = e.Mesh.Learn(member, epoch)
			}
			return err
		})
	}
	group.Go(func() error { return e.takePart(ctx, e.Domain, c, own) })
	return epochs, group.Wait()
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
	now := e.network.Now()
	own, err := e.protocol.join(now, c)
	if err != nil {
		return nil, err
	}
	if err := e.spendOn(peer.Caller(ctx), c); err != nil {
		return nil, err
	}
	return now.Epoch.Message(), e.takePart(ctx, peer.Caller(ctx), c, own)
}
