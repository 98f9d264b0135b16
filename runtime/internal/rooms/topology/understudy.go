package topology

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Understudy is a Tracker for a Setting on a draft of the state, whose Work never opens.
// It sees the switches and the other domains as t does, and tells them nothing.
func (t *Tracker) Understudy(setting *leadership.Setting) *Tracker {
	u := New(setting, untouched{t.switches}, unprobed{}, unheard{})
	u.Join(muted{t.mesh})
	now := *t.Now()
	now.Epoch, now.past = peer.Epoch{}, nil
	u.now.Store(&now)
	u.Refresh()
	return u
}

type untouched struct{ Switches }

func (untouched) SetNetwork(*topo.Graph) {}

type unprobed struct{}

func (unprobed) SetNetwork(*topo.Graph, map[state.Lane]bool) {}
func (unprobed) Down() []state.Lane                          { return nil }

type unheard struct{}

func (unheard) Unfit()          {}
func (unheard) NetworkChanged() {}
func (unheard) Announced()      {}

type muted struct{ Mesh }

func (muted) Announce(next peer.Epoch, begin func(peer.Epoch)) { begin(next) }
func (muted) SetClosed([]string, ...peer.Window)               {}
func (muted) Flush(context.Context)                            {}
