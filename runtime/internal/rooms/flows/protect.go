package flows

// A backup is a second set of paths, with its own reservation and buckets. Each
// domain leaves out, in private, what the working paths use there.

import (
	"cmp"
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
)

// protect gives a flow that is up a sound backup, if there is one.
func (m *Manager) protect(ctx context.Context, f *state.Flow) error {
	if !f.Protect || !carry(m.State, f.Paths) || faultOf(m.State, f.Backups) == state.Sound {
		m.records.clear(f.Name, protect)
		return nil
	}
	if len(f.Backups) > 0 && !carry(m.State, f.Backups) {
		if err := errors.Join(m.placer.setBackups(f, nil, state.Reason{}), m.placer.releaseUnused(ctx, f.Name)); err != nil {
			return err
		}
	}
	known, version := m.records.failure(f.Name, protect) != nil, m.Members.Version()
	if known {
		ctx = concurrent.WithPriority(ctx, concurrent.Retry)
	}
	err := m.placer.withBackups(ctx, f, f.Paths, func(backups []state.Path) error {
		if err := m.placer.setBackups(f, backups, state.Reason{}); err != nil {
			return err
		}
		if err := m.placer.refusal(m.Context, f); err != nil {
			return errors.Join(err, m.placer.setBackups(f, nil, refusedBy(f)))
		}
		return nil
	})
	if foundNoPath(err) && !known && !carry(m.State, f.Backups) {
		route := func(to placement) error { return m.placer.route(f, f, move{why: api.BecauseBackup}, to) }
		if m.placer.findPair(ctx, f, f.Paths, route) == nil {
			m.records.add(f.Name, place)
			err = nil
		}
	}
	switch {
	case err == nil:
		m.records.clear(f.Name, protect)
		if m.records.add(f.Name, price); known {
			m.damper.acquit()
		}
	case ctx.Err() != nil:
		return err
	default:
		m.putOff(f.Name, protect, err, version, !errors.Is(err, peer.ErrNoRoute))
		if !known && !carry(m.State, f.Backups) {
			m.Logger.Warn("a flow has no backup", "flow", f.Name, "reason", whyUnprotected(err))
		}
	}
	return nil
}

// pairUp hands new paths to use together with a backup, or else does as the rule says.
func (p placer) pairUp(ctx context.Context, f *state.Flow, paths []state.Path, rule backupRule, use func(placement) error) error {
	var broken error // which must not cause another search, since no other backup would help
	take := func(to placement) error {
		if !carry(p.State, paths) {
			broken = peer.ErrStale
			return nil
		}
		return use(to)
	}
	err := p.withBackups(ctx, f, paths, func(backups []state.Path) error { return take(placement{paths: paths, backups: backups}) })
	unprotected := err
	if foundNoPath(err) {
		if err = errLosesBackup; rule == backupIfAny {
			err = p.findPair(ctx, f, paths, use)
		}
	}
	// Passing trouble is no reason to give up a backup that the flow has.
	if rule == backupIfAny && (errors.Is(err, errLosesBackup) || foundNoPath(err) || err != nil && !carry(p.State, f.Backups)) {
		err = take(placement{paths: paths, unprotected: unprotected})
	}
	return cmp.Or(err, broken)
}

// findPair is for paths that block every backup. It hands use others that have one.
// Of two paths that share nothing, one at least avoids the present first link.
func (p placer) findPair(ctx context.Context, f *state.Flow, blocking []state.Path, use func(placement) error) (err error) {
	for _, part := range []peerpb.Disjoint_Part{peerpb.Disjoint_FIRST_LINK, peerpb.Disjoint_OTHER_LINKS} {
		apart := &peerpb.Disjoint{Paths: idsOf(blocking), Part: part}
		if _, err = p.search(ctx, f, move{backup: backupNeeded, apart: apart}, use); !errors.Is(err, errLosesBackup) {
			break
		}
	}
	return err
}

func idsOf(paths []state.Path) (ids []string) {
	for _, path := range paths {
		ids = append(ids, path.ID)
	}
	return ids
}

// withBackups commits a backup for some paths of a flow, and hands it to use. It keeps
// off their switches, or failing that, their links and risks alone.
func (p placer) withBackups(ctx context.Context, f *state.Flow, paths []state.Path, use func([]state.Path) error) error {
	_, err := p.attempt(ctx, f, func(r *pce.Request) (err error) {
		for _, switches := range []bool{true, false} {
			r.Disjoint = &peerpb.Disjoint{Paths: idsOf(paths), Switches: switches}
			err = p.withPaths(ctx, r, func(backups []state.Path) error {
				if err := p.commit(ctx, backups); err != nil {
					return err
				}
				return use(backups)
			})
			if !foundNoPath(err) {
				break
			}
		}
		return err
	})
	return err
}

// setBackups does nothing for a flow that has been deleted.
func (p placer) setBackups(f *state.Flow, backups []state.Path, why state.Reason) error {
	return unlessMoved(p.Log.Apply(state.Command{Protect: &state.Protect{ID: f.ID, Group: f.Group, Backups: backups}, Why: why}))
}

// switchOver makes a flow's backups its paths, with one write and no computation.
func (p placer) switchOver(f *state.Flow) error {
	return unlessMoved(p.Log.Apply(state.Command{SwitchOver: &state.SwitchOver{ID: f.ID, Group: f.Group}}))
}

func unlessMoved(err error) error {
	if errors.Is(err, state.ErrMoved) {
		return nil
	}
	return err
}

// whyUnprotected is for a flow that is up, and whose last search for a backup, if any, failed so.
func whyUnprotected(failure error) string {
	var more string
	if left := excluded(nil); errors.As(failure, &left) {
		more = "; " + left.Error()
	}
	switch {
	case failure == nil:
		return "it is unprotected, and a backup is being looked for"
	case isTooSlow(failure):
		return "it is unprotected: of those that could be a backup, " + failure.Error()
	case errors.Is(failure, peer.ErrNoRoute):
		return "it is unprotected: every other path shares a link or a risk with it, or is down, drained or forbidden" + more
	case lacksBandwidth(failure):
		return "it is unprotected: every other path shares a link or a risk with it, or lacks the bandwidth, or is down, drained or forbidden" + more
	}
	return "it is unprotected: " + failure.Error()
}
