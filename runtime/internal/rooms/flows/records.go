package flows

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
)

// step is a kind of work on a flow. The more pressing come first, and those up to
// place interrupt any that comes after them, which then begins again.
type step uint8

const (
	repair  step = iota // a path has broken
	request             // an operator waits
	place               // the flow is new or deleted, or a path should move
	price               // a path has been repaired in place
	recheck             // nothing has happened to the flow, but something has around it
	protect             // it may lack a backup
	review              // it may have a cheaper path
)

var priorities = [...]concurrent.Priority{repair: concurrent.Urgent, recheck: concurrent.Retry, review: concurrent.Background}

// record is a leader's notes on one flow. What is wanted and what is there stand
// in the state under the same name, and a new leader works the rest out from them.
type record struct {
	// tasks is in the order of the steps, so the first is next.
	tasks    []*task
	setbacks map[step]*setback
	// cohort is set for a best-effort flow once its path is known to be the cheapest.
	cohort *cohort
}

type task struct {
	step step
	do   func(context.Context) error
	// interrupt is set while it runs, and err before done is closed.
	interrupt context.CancelFunc
	done      chan struct{}
	err       error
}

// records has a record for each flow, and the one queue that works through them.
type records struct {
	ctx   context.Context
	hold  time.Duration
	take  func(context.Context, step, string) error
	queue *workqueue.Queue[string]

	mu     sync.Mutex
	byName map[string]*record
	// waiting has those with a setback.
	waiting map[string]*record
	cohorts map[basisKey]*cohort
}

func newRecords(cfg *Config, take func(context.Context, step, string) error) *records {
	rs := &records{ctx: cfg.Context, hold: cfg.Timers.Hold, take: take}
	rs.byName, rs.waiting, rs.cohorts = map[string]*record{}, map[string]*record{}, map[basisKey]*cohort{}
	// There is no limit, since another domain's return flows wait here: two domains
	// could fill each other's places and stall.
	rs.queue = workqueue.New(cfg.Work, "take a flow's next step", 0, rs.advance)
	// A timer would keep the whole leadership alive until it fires.
	context.AfterFunc(cfg.Context, func() { rs.wake(func(_ string, _ step, last *setback) bool { last.stop(); return false }) })
	return rs
}

// edit hands a record to change under the lock. One with nothing in it is not kept.
func (rs *records) edit(name string, change func(*record)) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	r := cmp.Or(rs.byName[name], new(record))
	change(r)
	rs.byName[name], rs.waiting[name] = r, r
	if len(r.setbacks) == 0 {
		if delete(rs.waiting, name); len(r.tasks) == 0 && r.cohort == nil {
			delete(rs.byName, name)
		}
	}
}

// add asks for a step that begins after now, and never blocks.
func (rs *records) add(name string, s step) (t *task) {
	rs.edit(name, func(r *record) { t = rs.insert(name, r, s, nil) })
	return t
}

func (rs *records) insert(name string, r *record, s step, do func(context.Context) error) *task {
	at := 0
	for _, t := range r.tasks {
		switch {
		case t.step == s && t.interrupt == nil && do == nil:
			return t
		case t.step <= s:
			at++
		case t.interrupt != nil && s <= place:
			t.interrupt()
		}
	}
	if do == nil {
		do = func(ctx context.Context) error { return rs.take(ctx, s, name) }
	}
	t := &task{step: s, do: do, done: make(chan struct{})}
	r.tasks = slices.Insert(r.tasks, at, t)
	rs.queue.AddAt(name, priorities[s])
	return t
}

// do runs an operator's request as a step, and has the flow looked at afterwards.
// The request may be interrupted by a repair, and then runs again.
func (rs *records) do(caller context.Context, name string, do func(context.Context) error) error {
	var t *task
	rs.edit(name, func(r *record) {
		t = rs.insert(name, r, request, func(ctx context.Context) error {
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			defer context.AfterFunc(caller, cancel)()
			if err := caller.Err(); err != nil {
				return err
			}
			return do(ctx)
		})
		rs.insert(name, r, place, nil)
	})
	if err := rs.await(caller, t); err != nil {
		return err
	}
	return t.err
}

// find returns the task of a step that is running or next to run, or nil.
func (rs *records) find(name string, s step) (found *task) {
	rs.edit(name, func(r *record) {
		if i := slices.IndexFunc(r.tasks, func(t *task) bool { return t.step == s }); i >= 0 {
			found = r.tasks[i]
		}
	})
	return found
}

// await returns when a task, if there is one, has ended, well or not.
func (rs *records) await(ctx context.Context, t *task) error {
	if t != nil {
		select {
		case <-t.done:
		case <-rs.ctx.Done():
		case <-ctx.Done():
			return fmt.Errorf("the work goes on in the background: %w", ctx.Err())
		}
	}
	return rs.ctx.Err()
}

// advance takes a flow's next step. An error that the step had no answer to is left
// to the queue, which soon tries again.
func (rs *records) advance(ctx context.Context, name string) (err error) {
	ctx, interrupt := context.WithCancel(ctx)
	defer interrupt()
	var t *task
	rs.edit(name, func(r *record) {
		if len(r.tasks) > 0 {
			t, r.tasks[0].interrupt = r.tasks[0], interrupt
		}
	})
	if t == nil {
		return nil
	}
	outcome := t.do(concurrent.WithPriority(ctx, priorities[t.step]))
	rs.edit(name, func(r *record) {
		if t.interrupt = nil; outcome == nil || ctx.Err() == nil {
			r.tasks, t.err = slices.DeleteFunc(r.tasks, func(other *task) bool { return other == t }), outcome
			if close(t.done); outcome != nil && t.step != request {
				r.tasks, err = slices.Insert(r.tasks, 0, &task{step: t.step, do: t.do, done: make(chan struct{})}), outcome
				slices.SortStableFunc(r.tasks, func(a, b *task) int { return cmp.Compare(a.step, b.step) })
				return
			}
		}
		for _, next := range r.tasks {
			rs.queue.AddAt(name, priorities[next.step])
		}
	})
	return err
}

// moved drops what was known of a flow's old paths.
func (rs *records) moved(name string) {
	rs.rest(name, nil)
	rs.edit(name, func(r *record) { r.clear(protect); r.clear(review) })
}

// forget drops all but the tasks of a flow that has been deleted.
func (rs *records) forget(name string) {
	rs.rest(name, nil)
	rs.edit(name, func(r *record) {
		for s := range r.setbacks {
			r.clear(s)
		}
	})
}
