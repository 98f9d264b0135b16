package pce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/secret"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

// maxPaths bounds the paths of one flow.
const maxPaths = 64

// ErrInsufficient means that there are paths, but not with the bandwidth.
var ErrInsufficient = errors.New("the bandwidth is not available")

// WithPath holds the cheapest path within the bound, if any, and hands it to use.
//
// With a bandwidth this is an attempt, which needs no turn: if all of it fits on
// that path, there is none better. Otherwise it, or the commit, fails with
// peer.ErrNoBandwidth, and the caller releases what was held and tries Allocate.
func (e *Element) WithPath(ctx context.Context, r *Request, use func([]state.Path) error) error {
	if r.MaxDelay == 0 {
		return e.withPath(ctx, r, use)
	}
	places := e.searches
	if r.Hasty {
		places = e.hastySearches // so that it never waits for a whole search to end
		e.hasty.Add(1)
		defer e.hasty.Add(-1)
	}
	return concurrent.Limited(ctx, places, func() error { return e.withPath(ctx, r, use) })
}

func (e *Element) withPath(ctx context.Context, r *Request, use func([]state.Path) error) (err error) {
	defer func() {
		if err = e.NoteReserve(ctx, err); errors.Is(err, peer.ErrNoRoute) && r.Timed() && r.Bandwidth > 0 {
			err = peer.ErrNoBandwidth // what is drained now may be back by then
		}
	}()
	var demand *peerpb.Demand
	claim := state.Claim{Source: e.Domain, Interval: r.Interval}
	if r.Bandwidth > 0 {
		members, err := e.MembersFor(r)
		if err != nil {
			return err
		}
		if r.Disjoint != nil || !e.AllBind(members.Members()) || r.Timed() && e.Excluded(r) != nil {
			return peer.ErrNoBandwidth
		}
		exact := *r
		r, exact.Exact = &exact, true // no review will move it later
		demand = &peerpb.Demand{Mbps: uint64(r.Bandwidth), Flow: r.ID, Attempt: secret.Uint64(), Payer: e.PayerOf(r), During: peer.IntervalMessage(r.Interval)}
		claim.Interval = topo.Interval{} // a kept path will do, and its domains check the interval
	}
	a, err := e.find(ctx, r, claim, demand)
	if err == nil && demand != nil {
		err = e.ChargePayer(ctx, r)
	}
	if err != nil {
		return err
	}
	return concurrent.Limited(ctx, e.setups, func() error {
		path, err := e.open(ctx, r, a, demand)
		if path.Rate = r.Bandwidth; err == nil && path.Rate > 0 {
			err = e.signaller.ReserveHere(state.Key{Path: path.ID}, path.Rate)
		}
		if err != nil {
			return err
		}
		return use([]state.Path{path})
	})
}

// Quote is the cost of the cheapest path, whatever its bandwidth.
func (e *Element) Quote(ctx context.Context, r *Request) (_ topo.Cost, err error) {
	defer func() { err = e.NoteReserve(ctx, err) }()
	if r.MaxDelay > 0 {
		e.yieldToRepairs(ctx)
	}
	if err := e.CheckReview(ctx); err != nil {
		return 0, err
	}
	var a member.Answer
	err = concurrent.Limited(ctx, e.quotes, func() (err error) {
		a, err = e.find(ctx, r, state.Claim{Source: e.Domain, Interval: r.Interval}, nil)
		return err
	})
	if err == nil && a.Held != nil {
		return a.Held.Cost, e.signaller.Release(ctx, state.Key{Path: a.Held.ID})
	}
	if err != nil || a.Priced {
		return a.Offset, err
	}
	return e.price(ctx, r, a, e.newOpening(ctx, r, a))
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

// Allocate takes the cheapest path with free bandwidth, as much of it as it needs, and
// so on until the demand is met. It never takes back an earlier choice, so it
// can refuse a demand that only just fits. The caller is InTurn, and releases
// what was held.
//
// A supposed request reserves nothing, so it needs no turn, and gets only the first path.
func (e *Element) Allocate(ctx context.Context, r *Request) (paths []state.Path, err error) {
	defer func() { err = e.NoteReserve(ctx, err) }()
	if r.Supposed != nil {
		if err := e.CheckReview(ctx); err != nil {
			return nil, err
		}
	}
	renewing, stopRenewing := context.WithCancel(ctx)
	var renewers sync.WaitGroup
	defer renewers.Wait()
	defer stopRenewing()

	claim := state.Claim{Source: e.Domain, Flow: r.ID, Attempt: secret.Uint64(), Payer: e.PayerOf(r), Interval: r.Interval}
	now, records := e.Basis(r)
	first, _ := now.HostPort(r.Src)
	for missing, metEmpty := r.Bandwidth, false; missing > 0; {
		if len(paths) == maxPaths {
			return nil, fmt.Errorf("%w: it would need more than %d paths", ErrInsufficient, maxPaths)
		}
		if own := records.Books().Headroom(claim, r.Class, r.Disjoint.GetPaths()); own.Closes(own.FromHosts, first) {
			return nil, fmt.Errorf("%w, and then this domain's own max_bandwidth, or the bandwidth of its hosts entry, was used up", e.explainShortfall(ctx, r, r.Bandwidth-missing))
		}
		var path state.Path
		a, err := e.find(ctx, r, claim, &peerpb.Demand{Mbps: uint64(missing)})
		if err == nil {
			path, err = e.holdAndMeasure(ctx, r, a, missing, func(key state.Key) {
				renewers.Go(func() { e.signaller.KeepHeld(renewing, key) })
			})
		}
		key := state.Key{Path: path.ID}
		switch {
		case errors.Is(err, peer.ErrNoRoute):
			return nil, e.explainShortfall(ctx, r, r.Bandwidth-missing)
		case err != nil:
		case path.Rate == 0 && !metEmpty:
			metEmpty = true // a domain that it passes twice sees from the holds that its quota cannot be shared out
			continue
		case path.Rate == 0 || path.Rate > missing:
			err = peer.ErrNoBandwidth // taken since the path was computed
		case r.Supposed != nil:
			return []state.Path{path}, nil
		case path.Rate == missing && a.ReservesAtCommit:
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

// holdAndMeasure holds a path, and finds how much of what is
// wanted it can carry. It calls held as soon as there is a hold to renew.
func (e *Element) holdAndMeasure(ctx context.Context, r *Request, a member.Answer, wanted topo.Mbps, held func(state.Key)) (path state.Path, err error) {
	if err := e.ChargePayer(ctx, r); err != nil { // for the bottleneck
		return path, err
	}
	if r.Supposed != nil {
		a.Free = nil // it knows only the real reservations
		r.Supposed.Computations++
	}
	var rate topo.Mbps
	var measuring errgroup.Group
	if a.Free != nil {
		measuring.Go(func() (err error) {
			rate, err = e.protocol.Bottleneck(ctx, a, a.ID, min(wanted, a.Free()))
			return err
		})
	}
	if path, err = e.open(ctx, r, a, &peerpb.Demand{Mbps: uint64(wanted)}); err == nil {
		if held(state.Key{Path: path.ID}); a.Free == nil {
			_, records := e.Basis(r)
			own := slices.DeleteFunc(e.State.SegmentsOf(path.ID), func(s *state.Segment) bool { return s.Claim.Source != e.Domain })
			rate, err = e.protocol.Bottleneck(ctx, a, path.ID, min(wanted, records.Books().FreeFor(own...)))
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
