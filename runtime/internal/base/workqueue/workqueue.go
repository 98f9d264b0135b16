// Package workqueue runs level-triggered background work. A job looks at how
// things stand and puts them right, so asking for one twice does no harm, and
// one that fails is simply tried again.
package workqueue

import (
	"cmp"
	"container/list"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
)

const (
	firstPause = 20 * time.Millisecond
	lastPause  = 2 * time.Second
)

// Backoff is the time to wait after some failures in a row, with jitter so that
// rivals drift apart.
func Backoff(failures int) time.Duration {
	pause := min(firstPause<<min(failures, 16), lastPause)
	return pause/2 + rand.N(pause/2)
}

// Group is a set of queues with one lifetime.
type Group struct {
	ctx  context.Context
	log  hclog.Logger
	open chan struct{}

	mu      sync.Mutex
	pending int
	running sync.WaitGroup
}

// NewGroup returns a group whose jobs wait for Open, and stop when ctx ends.
func NewGroup(ctx context.Context, log hclog.Logger) *Group {
	return &Group{ctx: ctx, log: log, open: make(chan struct{})}
}

// Open lets the jobs run.
func (g *Group) Open() { close(g.open) }

// Idle reports whether no job is waiting, running, or about to be retried.
func (g *Group) Idle() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.pending == 0
}

// Wait returns when the group's context has ended and every job has stopped.
func (g *Group) Wait() {
	<-g.ctx.Done()
	g.Idle() // takes the lock, after which Add sees the end and starts nothing
	g.running.Wait()
}

// Queue runs one kind of job, never twice at a time for the same key.
type Queue[K comparable] struct {
	group *Group
	name  string
	do    func(context.Context, K) error
	tasks map[K]*task
	later map[K]*time.Timer

	// limit is 0 for none. The queue then has more places while keys wait for one.
	limit, places       int
	running, background int
	backlog             [concurrent.Urgent - concurrent.Background + 1]list.List // of keys, the most urgent first
	growing             bool
}

type task struct {
	// next is closed when a run that has not begun yet ends; nil if none is wanted.
	next     chan struct{}
	priority concurrent.Priority
	failures int
	wake     chan struct{}
	waiting  *list.Element // its place in the backlog
}

// New runs do for at most limit keys at a time, or with 0 for any number.
func New[K comparable](g *Group, name string, limit int, do func(context.Context, K) error) *Queue[K] {
	q := &Queue[K]{group: g, name: name, do: do, tasks: map[K]*task{}, later: map[K]*time.Timer{}, limit: limit, places: cmp.Or(limit, maxWorkers)}
	// A timer would keep all that the job refers to alive until it fires.
	context.AfterFunc(g.ctx, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		for _, timer := range q.later {
			timer.Stop()
		}
	})
	return q
}

// Add asks for a run that begins after now, and never blocks. The channel is
// closed when that run ends, well or not.
func (q *Queue[K]) Add(key K) <-chan struct{} { return q.AddAt(key, concurrent.Normal) }

// AddAt is Add with a priority. A run that is asked for twice has the higher one.
func (q *Queue[K]) AddAt(key K, priority concurrent.Priority) <-chan struct{} {
	g := q.group
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return g.ctx.Done()
	}
	t, known := q.tasks[key]
	if !known {
		t = &task{wake: make(chan struct{}, 1)}
		q.tasks[key] = t
		g.pending++
	}
	if t.next == nil {
		t.next, t.priority = make(chan struct{}), priority
	}
	// A queue with a limit keeps its order. In one without, the latest request goes ahead of a sweep.
	moves := t.waiting != nil && (priority > t.priority || !q.inOrder(t.priority))
	if moves {
		q.backlogOf(t.priority).Remove(t.waiting)
	}
	if t.priority = max(t.priority, priority); moves || !known {
		q.enqueue(key, t)
	}
	select {
	case t.wake <- struct{}{}:
	default:
	}
	return t.next
}

// Later asks for a run after a delay, unless one is asked for already. The
// group is idle meanwhile.
func (q *Queue[K]) Later(key K, delay time.Duration) {
	q.group.mu.Lock()
	defer q.group.mu.Unlock()
	if q.later[key] != nil || q.group.ctx.Err() != nil {
		return
	}
	q.later[key] = time.AfterFunc(delay, func() {
		q.group.mu.Lock()
		delete(q.later, key)
		q.group.mu.Unlock()
		q.Add(key)
	})
}

// run does the job once, in a place that it was given for a priority.
func (q *Queue[K]) run(key K, t *task, priority concurrent.Priority) {
	g := q.group
	select {
	case <-g.open:
	case <-g.ctx.Done():
	}
	g.mu.Lock()
	ended := t.next
	t.next = nil
	select {
	case <-t.wake:
	default:
	}
	g.mu.Unlock()
	err := g.ctx.Err()
	if err == nil {
		err = q.do(g.ctx, key)
	}

	g.mu.Lock()
	q.vacate(priority)
	finished := g.ctx.Err() != nil || err == nil && t.next == nil
	if finished {
		if t.next != nil {
			close(t.next)
		}
		delete(q.tasks, key)
		g.pending--
	}
	g.mu.Unlock()
	if ended != nil {
		close(ended)
	}
	switch {
	case finished:
		return
	case err == nil:
		t.failures = 0
	default:
		g.log.Debug("will try again", "job", q.name, "error", err)
		select {
		case <-time.After(Backoff(t.failures)):
		case <-t.wake:
		case <-g.ctx.Done():
		}
		t.failures++
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	q.enqueue(key, t)
}

// Single returns a function that asks for a run of a job that has no key.
func Single(g *Group, name string, do func(context.Context) error) (add func() <-chan struct{}) {
	q := New(g, name, 0, func(ctx context.Context, _ struct{}) error { return do(ctx) })
	return func() <-chan struct{} { return q.Add(struct{}{}) }
}

// Await waits for the run that Add asked for.
func Await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("the work goes on in the background: %w", ctx.Err())
	}
}
