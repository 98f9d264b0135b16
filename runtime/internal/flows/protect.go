package flows

// A backup is a second set of paths, with its own reservation and buckets. Each
// domain leaves out, in private, what the working paths use there.

import (
	"context"
	"errors"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/state"
)

// noBackup is why none was found, for the paths of a group and under a version
// of the membership.
type noBackup struct {
	reason  error
	group   uint32
	version uint64
	// tries counts the searches that have failed under them.
	tries int
	at    time.Time
}

// backupPause is the time between searches that nothing else asks for.
func (m *Manager) backupPause(tries int) time.Duration {
	const maxDoublings = 3
	return 4 * m.Timers.Hold << min(tries, maxDoublings)
}

// switchToBackup takes no lock, so that nothing can delay it.
func (m *Manager) switchToBackup(_ context.Context, name string) error {
	f := m.State.Flow(name)
	if f == nil || !m.protected(f) || m.faultOf(f.Paths) < state.Broken {
		return nil
	}
	err := m.Log.Apply(state.Command{SwitchOver: &state.SwitchOver{ID: f.ID, Group: f.Group}})
	if err == nil {
		m.Logger.Info("a flow has switched to its backup", "flow", name)
		m.intents.Add(name)
	} else if errors.Is(err, state.ErrMoved) {
		return nil
	}
	return err
}

func (m *Manager) protected(f *state.Flow) bool { return m.faultOf(f.Backups) < state.Broken }

// interruptBackup frees a flow's lock for something more pressing. Reconciling
// the flow starts the search again.
func (m *Manager) interruptBackup(name string) {
	if interrupt, searching := m.protecting.Load(name); searching {
		interrupt()
	}
}

// protect gives a flow that is up a sound backup, if there is one.
func (m *Manager) protect(ctx context.Context, name string) error {
	unlock, err := m.flowLocks.Lock(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	search, interrupt := context.WithCancel(ctx)
	defer interrupt()
	m.protecting.Store(name, interrupt)
	defer m.protecting.Delete(name)

	f := m.State.Flow(name)
	if f == nil || !f.Protect || m.faultOf(f.Paths) >= state.Broken || m.faultOf(f.Backups) == state.Sound {
		m.unprotected.Delete(name)
		return nil
	}
	tried := noBackup{group: f.Group, version: m.Mesh.Version(), at: time.Now()}
	if last, failed := m.unprotected.Load(name); failed && last.group == tried.group && len(f.Backups) == 0 {
		switch left := time.Until(last.at.Add(m.backupPause(0))); {
		case last.version == tried.version && errors.Is(last.reason, peer.ErrNoRoute):
			return nil
		case last.version == tried.version:
			tried.tries = last.tries + 1
		case left > 0 && m.Mesh.Membership().Provisional():
			// A search after each epoch of a restless domain would crowd out new flows.
			m.protections.Later(name, left)
			return nil
		}
	}
	if len(f.Backups) > 0 && !m.protected(f) {
		if err := errors.Join(m.setBackups(f, nil), m.releaseUnused(ctx, name)); err != nil {
			return err
		}
	}
	switch err := m.findBackup(search, f); {
	case err == nil:
		m.unprotected.Delete(name)
	case search.Err() != nil:
		m.intents.Add(name)
	default:
		_, known := m.unprotected.Load(name)
		tried.reason = err
		m.unprotected.Store(name, tried)
		if !known && !m.protected(f) {
			m.Logger.Warn("a flow has no backup", "flow", name, "reason", m.whyUnprotected(f))
		}
		if !errors.Is(err, peer.ErrNoRoute) { // no epoch announces free bandwidth, or table space
			m.protections.Later(name, m.backupPause(tried.tries))
		}
	}
	return nil
}

// protectAfterRepair searches again, though no epoch may ask for it: until a
// repair had dropped its old way, that blocked backups too.
func (m *Manager) protectAfterRepair(ctx context.Context, name string) error {
	unlock, err := m.flowLocks.Lock(ctx, name)
	if err != nil {
		return err
	}
	defer unlock()
	if last, failed := m.unprotected.Load(name); failed {
		m.unprotected.Store(name, noBackup{reason: last.reason})
		m.protections.Add(name)
	}
	return nil
}

// findBackup keeps off the working paths' switches, or failing that, their links alone.
func (m *Manager) findBackup(ctx context.Context, f *state.Flow) error {
	var working []string
	for _, path := range f.Paths {
		working = append(working, path.ID)
	}
	return m.attempt(ctx, f, f.Bandwidth, func(r *pce.Request) (err error) {
		for _, switches := range []bool{true, false} {
			r.Disjoint = &peerpb.Disjoint{Paths: working, Switches: switches}
			err = m.withPaths(ctx, r, func(backups []state.Path) error {
				if err := m.commit(ctx, backups); err != nil {
					return err
				}
				if err := m.setBackups(f, backups); err != nil {
					return err
				}
				if err := m.signaller.SwitchRefusal(m.switches.AwaitFlow(m.Context, f.Name, f.Ingress)); errors.Is(err, peer.ErrRefused) {
					return errors.Join(err, m.setBackups(f, nil))
				}
				m.pricings.Add(f.Name)
				return nil
			})
			if !foundNoWay(err) {
				break
			}
		}
		return err
	})
}

// setBackups does nothing if the flow has moved, since it is then reconciled again.
func (m *Manager) setBackups(f *state.Flow, backups []state.Path) error {
	if err := m.Log.Apply(state.Command{Protect: &state.Protect{ID: f.ID, Group: f.Group, Backups: backups}}); !errors.Is(err, state.ErrMoved) {
		return err
	}
	return nil
}

// whyUnprotected is for a flow that is up, and lacks the backup that it asks for.
func (m *Manager) whyUnprotected(f *state.Flow) string {
	last, failed := m.unprotected.Load(f.Name)
	switch {
	case !failed:
		return "it is unprotected, and a backup is being looked for"
	case errors.Is(last.reason, peer.ErrNoRoute):
		return "it is unprotected: every other path shares a link with it"
	case errors.Is(last.reason, pce.ErrInsufficient):
		return "it is unprotected: every other path shares a link with it, or lacks the bandwidth"
	}
	return "it is unprotected: " + last.reason.Error()
}
