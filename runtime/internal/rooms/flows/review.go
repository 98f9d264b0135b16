package flows

// Work for flows that are in no hurry: catching up with the cost of a repair in
// place, and looking for a cheaper path.

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/topo"
)

func needsPrice(root *state.Segment) bool { return root.Repriced > 0 && root.Fault < state.Broken }

// price adds up the cost of those paths of a flow that have been repaired. One that is no
// longer known to meet its bound counts as broken.
func (m *Manager) price(ctx context.Context, f *state.Flow) error {
	var failure error
	version := m.Members.Version()
	for _, root := range slices.Concat(rootsOf(m.State, f.Paths), rootsOf(m.State, f.Backups)) {
		if !needsPrice(root) {
			continue
		}
		var cost topo.Cost
		var delay topo.Delay
		err := concurrent.Limited(ctx, m.pricings, func() (err error) {
			cost, delay, err = m.Signaller.Price(ctx, root.Path, m.Owner(f.Dst), f.MaxDelay > 0)
			return err
		})
		switch {
		case delay > f.MaxDelay, f.MaxDelay > 0 && errors.Is(err, peer.ErrRefused):
			late := state.Mark{Keys: []state.Key{root.Key}, Fault: state.Broken}
			err = m.Log.Apply(state.Command{Mark: &late, Why: state.Reason{Cause: api.BecauseTooSlow}})
		case err == nil:
			err = m.Log.Apply(state.Command{Reprice: &state.Reprice{Key: root.Key, Seen: root.Repriced, Cost: cost, Delay: delay}})
		case errors.Is(err, peer.ErrRefused): // a new path has a known cost
			err = m.Signaller.Mark([]state.Key{root.Key}, state.Stale)
		case ctx.Err() == nil:
			failure = err
			continue
		}
		if err != nil {
			return err
		}
		if f.Bandwidth == 0 {
			m.records.rest(f.Name, nil) // it was the cheapest at another cost
			m.records.add(f.Name, review)
		}
	}
	if failure != nil {
		m.putOff(f.Name, price, failure, version, true)
	} else {
		m.records.clear(f.Name, price)
	}
	return nil
}

// confirm spares a review where the destination can vouch for a path, and renews its basis.
func (m *Manager) confirm(ctx context.Context, f *state.Flow) (unbeaten bool) {
	b := m.records.basis(f.Name)
	if b == nil || faultOf(m.State, f.Paths) != state.Sound {
		return false
	}
	version, members := m.Members.Version(), m.Members.Membership(b.Destination)
	_ = concurrent.Limited(ctx, m.confirmations, func() error { // the review notices an interruption
		unbeaten = m.Network.Unbeaten(ctx, f.Paths[0].ID, b.members, b.Query)
		return nil
	})
	if unbeaten {
		m.records.clear(f.Name, review)
		if renewed := basisOf(m.Config, b.Query, version, members); renewed.known {
			m.rest(f, renewed)
		}
	}
	return unbeaten
}

// review asks what a flow's cheapest path costs. For one that was refused its
// bandwidth, and is not tried again, that keeps the cause true.
func (m *Manager) review(ctx context.Context, f *state.Flow) error {
	// No kept result answers for a booking's interval, so only one that runs is worth a computation.
	if f.Phase == state.Booked {
		m.records.rest(f.Name, nil) // which has it reviewed at its start
	}
	// A flow with a bandwidth stays where it is. With a bound too, only a hasty repair asks for its review.
	if f.Admission != state.Refused && (f.Bandwidth > 0 && f.MaxDelay == 0 || len(f.Paths) == 0) || f.Timed() && (f.Phase != state.Running || len(f.Paths) == 0) {
		m.records.clear(f.Name, review)
		return nil
	}
	if m.confirm(ctx, f) {
		return nil
	}
	var cost topo.Cost
	version := m.Members.Version()
	b, err := m.placer.attempt(ctx, withBandwidth(f, 0), func(r *pce.Request) (err error) {
		if unbounded := *r; r.MaxDelay > 0 && len(f.Paths) > 0 && !m.PCE.IsTight(r) { // which holds nothing, and often settles it
			unbounded.MaxDelay = 0
			if cost, err = m.PCE.Quote(ctx, &unbounded); err != nil || cost >= f.Paths[0].Cost {
				return err
			}
		}
		cost, err = m.PCE.Quote(ctx, r)
		return err
	})
	cheaper := err == nil && len(f.Paths) > 0 && cost < f.Paths[0].Cost
	if protected := carry(m.State, f.Backups); cheaper && (protected || f.Bandwidth > 0) {
		if b, err = m.placer.move(ctx, f, f, move{why: api.BecauseCheaperPath, ifCheaper: true, backup: backupIf(protected, backupNeeded)}); err == nil {
			m.damper.acquit()
		}
		cheaper = false
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil && (!foundNoPath(err) || b == nil && f.Admission != state.Refused):
		m.records.rest(f.Name, nil)
		m.putOff(f.Name, review, err, version, !foundNoPath(err) && !errors.Is(err, errLosesBackup))
	case f.Admission == state.Refused:
		err = cmp.Or(err, pce.ErrInsufficient)
		if cause, _ := causeOf(err); cause != f.Cause {
			if err := m.takeDown(ctx, f, err); err != nil {
				return err
			}
		}
		m.putOff(f.Name, review, err, version, false)
	case cheaper:
		m.damper.acquit()
		beaten := state.Mark{Keys: []state.Key{{Path: f.Paths[0].ID}}, Fault: state.Stale}
		return m.Log.Apply(state.Command{Mark: &beaten, Why: state.Reason{Cause: api.BecauseCheaperPath}})
	default:
		m.records.clear(f.Name, review)
		m.rest(f, b)
	}
	return nil
}
