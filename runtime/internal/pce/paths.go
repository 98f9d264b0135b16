package pce

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/internal/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
	"github.com/pycro-sdn/pycro/topo"
)

// maxPaths bounds the paths of one flow.
const maxPaths = 64

// ErrInsufficient means that there are paths, but not with the bandwidth.
var ErrInsufficient = errors.New("the bandwidth is not available")

// WithPath holds the cheapest path for a best-effort flow, and hands it to use.
func (e *Element) WithPath(ctx context.Context, r *Request, use func([]state.Path) error) (err error) {
	defer func() { err = e.noteReserve(ctx, err) }()
	if r.Bandwidth > 0 {
		return peer.ErrNoRoom
	}
	a, err := e.protocol.find(ctx, r, state.Claim{Source: e.Domain})
	if err != nil {
		return err
	}
	return concurrent.Limited(ctx, e.setups, func() error {
		path, err := e.open(ctx, r, a, rand.Text())
		if err != nil {
			return err
		}
		return use([]state.Path{path})
	})
}

// Quote is the cost of the cheapest path, whatever its bandwidth.
func (e *Element) Quote(ctx context.Context, r *Request) (_ topo.Cost, err error) {
	defer func() { err = e.noteReserve(ctx, err) }()
	if err := e.checkReview(ctx); err != nil {
		return 0, err
	}
	var a answer
	err = concurrent.Limited(ctx, e.quotes, func() (err error) {
		a, err = e.protocol.find(ctx, r, state.Claim{Source: e.Domain})
		return err
	})
	if err != nil {
		return 0, err
	}
	path, err := e.open(ctx, r, a, "")
	return path.Cost, err
}

// InTurn runs do while no other flow of the federation is being given bandwidth.
func (e *Element) InTurn(ctx context.Context, do func() error) error {
	return concurrent.Limited(ctx, e.allocations, func() error {
		endTurn, err := e.Mesh.TakeTurn(ctx)
		if err != nil {
			return err
		}
		defer endTurn()
		return do()
	})
}

// Allocate takes the cheapest path with room, as much of it as it needs, and
// so on until the demand is met. It never takes back an earlier choice, so it
// can refuse a demand that only just fits. The caller is InTurn, and releases
// what was held.
func (e *Element) Allocate(ctx context.Context, r *Request) (paths []state.Path, err error) {
	defer func() { err = e.noteReserve(ctx, err) }()
	renewing, stopRenewing := context.WithCancel(ctx)
	var renewers sync.WaitGroup
	defer renewers.Wait()
	defer stopRenewing()

	var attempt [8]byte
	rand.Read(attempt[:])
	claim := state.Claim{Source: e.Domain, Flow: r.ID, Attempt: binary.LittleEndian.Uint64(attempt[:])}
	for missing := r.Bandwidth; missing > 0; {
		if len(paths) == maxPaths {
			return nil, fmt.Errorf("%w: it would need more than %d paths", ErrInsufficient, maxPaths)
		}
		key := state.Key{Path: rand.Text()}
		path, err := e.holdCheapest(ctx, r, claim, key.Path, missing, func() {
			renewers.Go(func() { e.signaller.KeepHeld(renewing, key) })
		})
		switch {
		case errors.Is(err, peer.ErrNoRoute):
			return nil, e.explainShortfall(ctx, r, r.Bandwidth-missing)
		case err != nil:
		case path.Rate == 0 || path.Rate > missing:
			err = peer.ErrNoRoom // taken since the path was computed
		case path.Rate == missing && e.Federation.Protocol == topo.Sealed:
			err = e.signaller.ReserveHere(key, path.Rate) // no further path needs to see the reservation
		default:
			err = e.signaller.Reserve(ctx, key, path.Rate)
		}
		if err != nil {
			return nil, err
		}
		paths, missing = append(paths, path), missing-path.Rate
	}
	return paths, nil
}

// holdCheapest holds the cheapest path with room, and finds how much of what is
// wanted it can carry. It calls held as soon as there is a hold to renew.
func (e *Element) holdCheapest(ctx context.Context, r *Request, claim state.Claim, id string, wanted topo.Mbps, held func()) (path state.Path, err error) {
	a, err := e.protocol.find(ctx, r, claim)
	if err == nil {
		err = e.chargePayer(ctx, r) // for the bottleneck
	}
	if err != nil {
		return path, err
	}
	var rate topo.Mbps
	var measuring errgroup.Group
	if a.room != nil {
		measuring.Go(func() (err error) {
			rate, err = e.protocol.bottleneck(ctx, a, a.id, min(wanted, a.room()))
			return err
		})
	}
	if path, err = e.open(ctx, r, a, id); err == nil {
		if held(); a.room == nil {
			rate, err = e.protocol.bottleneck(ctx, a, id, min(wanted, e.State.Room(e.Domain, id)))
		}
	}
	err = cmp.Or(err, measuring.Wait())
	path.Rate = rate
	return path, err
}

func (e *Element) explainShortfall(ctx context.Context, r *Request, found topo.Mbps) error {
	if found == 0 && r.Disjoint == nil {
		if _, err := e.Quote(ctx, r); err != nil {
			return err
		}
	}
	return fmt.Errorf("%w: %d of %d Mbit/s were found", ErrInsufficient, uint64(found), uint64(r.Bandwidth))
}
