package clock

import (
	"context"
	"sync"
	"time"

	"github.com/google/btree"

	"github.com/pycro-sdn/pycro/topo"
)

// recheck bounds a wait. A timer does not notice when the time of day is set.
const recheck = 500 * time.Millisecond

// Agenda calls a function for each key when the time of day reaches the one set for it.
type Agenda[K comparable] struct {
	ctx context.Context
	due func(K)

	mu      sync.Mutex
	entries map[K]entry[K]
	inOrder *btree.BTreeG[entry[K]]
	count   uint64
	timer   *time.Timer
}

type entry[K comparable] struct {
	at     topo.Instant
	number uint64
	key    K
}

// NewAgenda lasts as long as ctx. due must not block.
func NewAgenda[K comparable](ctx context.Context, due func(K)) *Agenda[K] {
	a := &Agenda[K]{ctx: ctx, due: due, entries: map[K]entry[K]{}}
	a.inOrder = btree.NewG(16, func(x, y entry[K]) bool { return x.at < y.at || x.at == y.at && x.number < y.number })
	a.timer = time.AfterFunc(time.Hour, a.ring)
	a.timer.Stop()
	return a
}

// Set replaces a key's time. Zero takes it off the agenda.
func (a *Agenda[K]) Set(key K, at topo.Instant) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if old, known := a.entries[key]; known {
		a.inOrder.Delete(old)
		delete(a.entries, key)
	}
	if at != 0 {
		a.count++
		a.entries[key] = entry[K]{at, a.count, key}
		a.inOrder.ReplaceOrInsert(a.entries[key])
		a.wind()
	}
}

func (a *Agenda[K]) wind() {
	if next, ok := a.inOrder.Min(); ok && a.ctx.Err() == nil {
		a.timer.Reset(min(time.Until(next.at.Time()), recheck))
	}
}

func (a *Agenda[K]) ring() {
	var due []K
	a.mu.Lock()
	for next, ok := a.inOrder.Min(); ok && next.at <= topo.Now(); next, ok = a.inOrder.Min() {
		a.inOrder.Delete(next)
		delete(a.entries, next.key)
		due = append(due, next.key)
	}
	a.wind()
	a.mu.Unlock()
	for _, key := range due {
		a.due(key)
	}
}
