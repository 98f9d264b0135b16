package signalling

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// admission decides what another domain's paths may take here, and what they pay.
type admission struct {
	*leadership.Setting
	network  Network
	grants   concurrent.Map[state.Key, grant]
	stepping concurrent.Locks
	// passing has the committed segments that the domain upstream has yet to take.
	passing concurrent.Map[state.Key, struct{}]
	// reserving is by source and flow, so that reservations at one time cannot all pass for the last that fits.
	reserving concurrent.Locks
	// paidFor has the new costs of old results that their sources have been charged for.
	paidFor *lru.Cache[newCost, struct{}]
}

// grant is the rates that a held segment may be given. It is not stored, so the
// source starts again after a change of leader.
type grant struct {
	least, most topo.Mbps
	// pay is nil where the path's own computation was the question.
	pay func() bool
	// refused segments take no further step. They stay until the source releases
	// them, since the order in which they went would show who refused.
	refused bool
}

func grantFor(req HoldRequest) grant {
	rate := topo.Mbps(req.Demand.GetMbps())
	if req.Demand.GetFlow() != "" {
		return grant{least: rate, most: rate, pay: req.Charge}
	}
	return grant{most: cmp.Or(rate, topo.MaxDemand)} // a released domain passes no demand on
}

// lock keeps other steps from seeing a segment while its rate is in question.
func (a *admission) lock(ctx context.Context, key state.Key) (unlock func(), err error) {
	return a.stepping.Lock(ctx, key.Path+" "+key.Entry)
}

// admit stores a segment, with its grant. One that is to be committed joins passing first.
func (a *admission) admit(ctx context.Context, seg *state.Segment, req HoldRequest) error {
	unlock, err := a.lock(ctx, seg.Key)
	if err != nil {
		return err
	}
	defer unlock()
	if a.State.Segment(seg.Key) != nil {
		return fmt.Errorf("%w: %w", peer.ErrInvalid, state.ErrDuplicate)
	}
	if a.grants.Delete(seg.Key); seg.Claim.Flow != "" {
		a.grants.Store(seg.Key, grantFor(req))
	}
	if req.Commit {
		a.passing.Store(seg.Key, struct{}{})
	}
	if err = a.storeHold(seg, req.Commit && a.Log.MayWrite(state.Format3)); err != nil {
		a.grants.Delete(seg.Key)
		a.passing.Delete(seg.Key)
	}
	return err
}

// storeHold draws the label at random: a counter would tell the domain
// upstream how many paths we carry.
func (a *admission) storeHold(seg *state.Segment, commit bool) error {
	limits := a.Limits
	for range 64 {
		seg.Label = randomLabel()
		err := a.Log.Apply(state.Command{Hold: &state.Hold{Segment: *seg, MaxPaths: limits.PeerPaths, MaxHolds: limits.PeerHolds, Commit: commit}})
		switch {
		case errors.Is(err, state.ErrLabelTaken):
			continue
		case errors.Is(err, state.ErrTooManyPaths):
			return peer.ErrRefused.Saying("a domain on the path has reached its limit of %s from one source", plural.Of(limits.PeerPaths, "path"))
		case errors.Is(err, state.ErrTooManyHolds):
			return peer.ErrBusy.Saying("a domain on the path has reached its limit of %s from one source", plural.Of(limits.PeerHolds, "hold"))
		case errors.Is(err, state.ErrShared):
			return peer.ErrStale
		}
		return err
	}
	return peer.ErrRefused.Saying("a domain on the path has run out of labels")
}

// maxNewCosts bounds the memory of chargeNewCost.
const maxNewCosts = 1 << 14

type newCost struct {
	source, result, entry, exit string
	cost                        topo.Cost
}

// chargeNewCost is for a segment that has been laid anew, once for each cost.
// The source will hear that, and could watch this network through old results.
func (a *admission) chargeNewCost(seg *state.Segment, req HoldRequest) bool {
	answer := newCost{seg.Claim.Source, req.Result, seg.Entry, seg.Exit, seg.Cost}
	if seg.Repriced == 0 || req.Charge == nil || a.paidFor.Contains(answer) {
		return true
	}
	if !req.Charge() {
		return false
	}
	a.paidFor.Add(answer, struct{}{})
	return true
}

// reserve has a spent budget read as a lack of free bandwidth, which names nobody.
func (a *admission) reserve(key state.Key, rate topo.Mbps, granted grant) error {
	seg := a.State.Segment(key)
	if isAttempt := granted.pay != nil; isAttempt && (!granted.pay() || a.meetsMaintenance(seg) || a.hasFullerTwin(seg, rate)) {
		return peer.ErrNoBandwidth
	}
	if seg == nil {
		return errHoldLost
	}
	unlock, err := a.reserving.Lock(a.Context, seg.Claim.Source+" "+seg.Claim.Flow)
	if err != nil {
		return err
	}
	defer unlock()
	if seg.Rate == 0 && a.State.Books().IsCrowded(seg.Claim) {
		return peer.ErrNoBandwidth
	}
	err = a.Log.Apply(state.Command{SetRate: &state.SetRate{Key: key, Rate: rate}})
	switch {
	case errors.Is(err, state.ErrNoBandwidth):
		return peer.ErrNoBandwidth
	case errors.Is(err, state.ErrNoSegment):
		return errHoldLost
	}
	return err
}

// meetsMaintenance reports whether a booking's segment, which may be nil, is drained within its interval.
func (a *admission) meetsMaintenance(seg *state.Segment) bool {
	return seg != nil && seg.Claim.Timed() && a.network.Now().Obstacle(seg) == state.Stale
}

// hasFullerTwin reports whether a parallel link of the same cost would take the
// rate with less to spare. A search picks that one, and so keeps wide links for wide flows.
func (a *admission) hasFullerTwin(seg *state.Segment, rate topo.Mbps) bool {
	if seg == nil {
		return false
	}
	now := a.network.Now()
	farEnd := func(arc topo.Arc) topo.Endpoint {
		if interlink, ok := a.Federation.Interlink(arc.Interlink); ok {
			_, far, _ := interlink.Leaving(a.Domain)
			return far
		}
		return topo.Endpoint{Switch: arc.To.Switch}
	}
	free := func(arc topo.Arc) topo.Mbps { return a.State.FreeOn(seg.Claim, state.LaneOf(arc)) }
	for _, hop := range seg.Hops {
		own, ok := now.Graph.Arc(topo.Port{Switch: hop.Switch, Number: hop.Out})
		if ok && slices.ContainsFunc(now.Graph.Arcs(), func(arc topo.Arc) bool {
			return arc.From.Switch == hop.Switch && arc.Cost == own.Cost && arc.Delay == own.Delay && farEnd(arc) == farEnd(own) && now.During(seg.Claim.Interval).Usable(arc) && rate <= free(arc) && free(arc) < free(own)
		}) {
			return true
		}
	}
	return false
}
