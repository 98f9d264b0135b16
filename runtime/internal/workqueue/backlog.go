package workqueue

import "time"

// A queue gives each key a goroutine at once, up to maxWorkers. A sweep over all
// flows would otherwise cost gigabytes of stacks, and keep Raft from the processor.
const (
	maxWorkers = 2048
	// Workers may all be waiting for a key in the backlog, so more join them.
	extraWorkers  = 256
	extraInterval = 100 * time.Millisecond
)

// start needs the group's lock, as do the other methods here but serve.
func (q *Queue[K]) start(key K, t *task) {
	if q.workers < maxWorkers {
		q.spawn(key, t)
		return
	}
	if t.waiting = q.backlog.PushBack(key); !q.growing {
		q.growing = true
		time.AfterFunc(extraInterval, q.grow)
	}
}

func (q *Queue[K]) spawn(key K, t *task) {
	q.workers++
	q.group.running.Go(func() { q.serve(key, t) })
}

// serve works until the backlog is empty.
func (q *Queue[K]) serve(key K, t *task) {
	for t != nil {
		q.work(key, t)
		q.group.mu.Lock()
		if key, t = q.take(); t == nil {
			q.workers--
		}
		q.progressed = true
		q.group.mu.Unlock()
	}
}

// take serves a queue with a limit in order. One without is for urgent work, so
// there the latest request goes ahead of a sweep.
func (q *Queue[K]) take() (key K, t *task) {
	next := q.backlog.Front()
	if q.slots == nil {
		next = q.backlog.Back()
	}
	if next != nil {
		key = q.backlog.Remove(next).(K)
		t = q.tasks[key]
		t.waiting = nil
	}
	return key, t
}

func (q *Queue[K]) grow() {
	q.group.mu.Lock()
	defer q.group.mu.Unlock()
	if q.growing = q.backlog.Len() > 0 && q.group.ctx.Err() == nil; !q.growing {
		return
	}
	if q.slots == nil || !q.progressed {
		for range min(extraWorkers, q.backlog.Len()) {
			q.spawn(q.take())
		}
	}
	q.progressed = false
	time.AfterFunc(extraInterval, q.grow)
}
