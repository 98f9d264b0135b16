// Package traffic reads the switches' counters.
//
// A flow's counter belongs to a slot on its first switch, and starts again when
// the flow comes back from an outage, moves to another first switch, or that
// switch restarts. What it had counted is then added to the flow's record.
package traffic

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

const (
	// readInterval bounds the traffic that goes uncounted when a switch crashes.
	readInterval = 2 * time.Second
	readTimeout  = 2 * time.Second
	readsAtATime = 16
)

// Switches is the data plane.
type Switches interface {
	AwaitFlow(ctx context.Context, name, ingress string) error
	Counters(ctx context.Context, sw string, slots []uint32) ([]api.Counters, error)
	Traffic(ctx context.Context, sw string, ports []uint32) (p4.Traffic, error)
}

// Flows counts the traffic of the flows that start here.
type Flows struct {
	*leadership.Setting
	switches Switches
	// reading is by switch. Readings must not overtake each other, or a counter would seem to restart.
	reading   concurrent.Locks
	storeSoon func() <-chan struct{}
	wake      chan struct{}

	mu       sync.Mutex
	accounts map[string]*account // by the flow's name
	// counters has the last use of each slot, by switch.
	counters map[string]map[uint32]*counter
	unstored map[string]api.Counters // by the flow's ID
}

type account struct {
	name, id string
	// closed is what the flow's earlier counters came to.
	closed api.Counters
	open   *counter // nil while it has no first switch
}

// A counter is one flow's use of a slot.
type counter struct {
	account *account
	sw      string
	slot    uint32
	last    api.Counters
	// zeroed says that the slot's count is known to be this flow's, and read that last is a reading.
	zeroed, read bool
}

func (c *counter) isOpen() bool { return c.account.open == c }

// NewFlows begins with the stored flows.
func NewFlows(setting *leadership.Setting, switches Switches) *Flows {
	t := &Flows{
		Setting: setting, switches: switches, wake: make(chan struct{}, 1),
		accounts: map[string]*account{}, counters: map[string]map[uint32]*counter{}, unstored: map[string]api.Counters{},
	}
	t.storeSoon = workqueue.Single(setting.Work, "store the flows' counters", t.store)
	for _, f := range setting.State.Flows() {
		t.FlowChanged(nil, f)
	}
	return t
}

// FlowChanged follows a stored flow, after the switches have been given the change.
func (t *Flows) FlowChanged(before, after *state.Flow) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if after == nil {
		if a := t.accounts[before.Name]; a != nil && a.open != nil {
			delete(t.counters[a.open.sw], a.open.slot)
		}
		delete(t.accounts, before.Name)
		return
	}
	a := t.accounts[after.Name]
	if a == nil {
		a = &account{name: after.Name, id: after.ID, closed: after.Counted}
		t.accounts[after.Name] = a
	}
	if c := a.open; c != nil && c.sw == after.Ingress && c.slot == after.Slot {
		return
	} else if c != nil {
		t.close(a, c.last)
		select { // the slot holds its final count until it is used again
		case t.wake <- struct{}{}:
		default:
		}
	}
	if a.open = nil; after.Ingress != "" {
		t.openCounter(a, after.Ingress, after.Slot)
	}
}

func (t *Flows) openCounter(a *account, sw string, slot uint32) {
	if t.counters[sw] == nil {
		t.counters[sw] = map[uint32]*counter{}
	}
	a.open = &counter{account: a, sw: sw, slot: slot}
	t.counters[sw][slot] = a.open
}

func (t *Flows) close(a *account, count api.Counters) {
	if count != (api.Counters{}) {
		a.closed = sum(a.closed, count)
		t.unstored[a.id] = a.closed
		t.storeSoon()
	}
}

// Found is told of a switch's rules on each connection. A flow that it lacks
// has lost its counter.
func (t *Flows) Found(sw string, rules []p4.Rule) {
	held := map[uint32]bool{}
	for _, rule := range rules {
		if flow, ok := rule.(p4.FlowRule); ok {
			held[flow.Slot] = true
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for slot, c := range t.counters[sw] {
		if !c.isOpen() {
			delete(t.counters[sw], slot)
		} else if !held[slot] {
			t.close(c.account, c.last)
			t.openCounter(c.account, sw, slot)
		}
	}
}

// store keeps the counts in memory alone while a replica could not read them.
func (t *Flows) store(context.Context) error {
	t.mu.Lock()
	var counts []state.FlowCount
	for id, counted := range t.unstored {
		if t.State.FlowByID(id) == nil {
			delete(t.unstored, id)
		} else {
			counts = append(counts, state.FlowCount{ID: id, Counted: counted})
		}
	}
	t.mu.Unlock()
	if !t.Log.MayWrite(state.Format2) {
		return nil
	}
	for chunk := range slices.Chunk(counts, state.KeysPerCommand) {
		if err := t.Log.Apply(state.Command{Count: &state.Count{Flows: chunk}}); err != nil {
			return err
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, stored := range counts {
		if t.unstored[stored.ID] == stored.Counted {
			delete(t.unstored, stored.ID)
		}
	}
	return nil
}

// Run reads all counters regularly, and a closed one at once, until ctx ends.
func (t *Flows) Run(ctx context.Context) {
	var closing sync.WaitGroup
	defer closing.Wait()
	closing.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-t.wake:
				t.readAll(ctx, func(c *counter) bool { return !c.isOpen() })
			}
		}
	})
	for clock.Sleep(ctx, readInterval) {
		t.readAll(ctx, func(*counter) bool { return true })
	}
}

func (t *Flows) readAll(ctx context.Context, wanted func(*counter) bool) {
	bySwitch := map[string][]*counter{}
	t.mu.Lock()
	for sw, counters := range t.counters {
		for c := range maps.Values(counters) {
			if wanted(c) {
				bySwitch[sw] = append(bySwitch[sw], c)
			}
		}
	}
	t.mu.Unlock()
	var reading errgroup.Group
	reading.SetLimit(readsAtATime)
	for sw, counters := range bySwitch {
		reading.Go(func() error { return t.read(ctx, sw, counters) })
	}
	_ = reading.Wait() // a switch that does not answer is reported elsewhere
}

func (t *Flows) read(ctx context.Context, sw string, counters []*counter) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	unlock, err := t.reading.Lock(ctx, sw)
	if err != nil {
		return err
	}
	defer unlock()
	var slots []uint32
	counters = slices.DeleteFunc(counters, func(c *counter) bool {
		// Until the flow is written, the slot has the count of the one before.
		if c.zeroed = c.zeroed || t.switches.AwaitFlow(ctx, c.account.name, sw) == nil; c.zeroed {
			slots = append(slots, c.slot)
		}
		return !c.zeroed
	})
	closed := make([]bool, len(counters))
	t.mu.Lock()
	for i, c := range counters {
		closed[i] = !c.isOpen()
	}
	t.mu.Unlock()
	counts, err := t.switches.Counters(ctx, sw, slots)
	if err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, c := range counters {
		if t.counters[sw][c.slot] == c {
			t.record(c, counts[i])
			if closed[i] {
				delete(t.counters[sw], c.slot)
			}
		}
	}
	return nil
}

func (t *Flows) record(c *counter, count api.Counters) {
	restarted := count.Packets < c.last.Packets || count.Bytes < c.last.Bytes || count.OverRate < c.last.OverRate
	switch {
	case restarted && c.isOpen():
		t.close(c.account, c.last)
	case !restarted && !c.isOpen():
		t.close(c.account, api.Counters{Packets: count.Packets - c.last.Packets, Bytes: count.Bytes - c.last.Bytes, OverRate: count.OverRate - c.last.OverRate})
	}
	c.last, c.read = count, true
}

func sum(a, b api.Counters) api.Counters {
	return api.Counters{Packets: a.Packets + b.Packets, Bytes: a.Bytes + b.Bytes, OverRate: a.OverRate + b.OverRate}
}

// total is false while part of the count is on a switch that has not been read.
func (a *account) total() (api.Counters, bool) {
	if a.open == nil {
		return a.closed, true
	}
	return sum(a.closed, a.open.last), a.open.read
}

// Read returns a flow's counters, as fresh as its switch allows, or nil.
func (t *Flows) Read(ctx context.Context, name string) *api.Counters {
	t.readAll(ctx, func(c *counter) bool { return c.account.name == name })
	t.mu.Lock()
	defer t.mu.Unlock()
	if a := t.accounts[name]; a != nil {
		if total, known := a.total(); known {
			return &total
		}
	}
	return nil
}

// Totals is by name, as of the last regular reading.
func (t *Flows) Totals() map[string]api.Counters {
	t.mu.Lock()
	defer t.mu.Unlock()
	totals := make(map[string]api.Counters, len(t.accounts))
	for name, a := range t.accounts {
		if total, known := a.total(); known {
			totals[name] = total
		}
	}
	return totals
}
