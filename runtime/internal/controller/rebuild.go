package controller

// A change of the federation replaces the rooms, and keeps the Raft term.

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Rebuild implements federation.Replica. No command is cut short, so a request
// that fails with the old rooms can be given to the new ones.
func (l *leader) Rebuild() {
	l.applying.Lock()
	defer l.applying.Unlock()
	if l.term.Context.Err() == nil {
		l.rebuilding.begin()
		l.rebuilt.Store(true)
		l.term.End()
	}
}

// uninterruptedLog holds Rebuild back while a command is on its way.
type uninterruptedLog struct {
	state.Log
	applying *sync.RWMutex
}

func (u uninterruptedLog) Apply(c state.Command) error {
	u.applying.RLock()
	defer u.applying.RUnlock()
	return u.Log.Apply(c)
}

// serveTerm serves again for as long as the rooms end only to be rebuilt.
func (c *Controller) serveTerm(ctx context.Context, term uint64) {
	defer c.rebuilding.end()
	for rebuilt := true; rebuilt && ctx.Err() == nil; {
		rebuilt = c.serve(ctx, term)
	}
}

// interval is the time between two sets of rooms, which requests wait out.
type interval struct{ over atomic.Pointer[chan struct{}] }

func (i *interval) begin() { i.over.Store(new(make(chan struct{}))) }

func (i *interval) end() {
	if over := i.over.Swap(nil); over != nil {
		close(*over)
	}
}

// awaitRooms is current, but waits while the rooms are being rebuilt.
func (c *Controller) awaitRooms(ctx context.Context) *leader {
	for {
		over := c.rebuilding.over.Load()
		if l := c.current(); l != nil || over == nil && c.rebuilding.over.Load() == nil {
			return cmp.Or(l, c.current())
		}
		if over != nil {
			select {
			case <-*over:
			case <-ctx.Done():
				return nil
			}
		}
	}
}
