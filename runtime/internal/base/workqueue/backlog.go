package workqueue

// All here but grow needs the group's lock.

import (
	"container/list"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
)

// A queue gives each key a goroutine at once, up to maxWorkers. A sweep over all
// flows would otherwise cost gigabytes of stacks, and keep Raft from the processor.
const (
	maxWorkers = 2048
	// maxBackground of them may do work that is in no hurry.
	maxBackground = 64
	// Workers may all be waiting for a key in the backlog, so more join them.
	extraWorkers  = 256
	extraInterval = 100 * time.Millisecond
)

func (q *Queue[K]) backlogOf(p concurrent.Priority) *list.List {
	return &q.backlog[concurrent.Urgent-p]
}

func (q *Queue[K]) inOrder(p concurrent.Priority) bool { return q.limit > 0 || p < concurrent.Normal }

func (q *Queue[K]) enqueue(key K, t *task) {
	if q.inOrder(t.priority) {
		t.waiting = q.backlogOf(t.priority).PushBack(key)
	} else {
		t.waiting = q.backlogOf(t.priority).PushFront(key)
	}
	q.dispatch()
}

func (q *Queue[K]) vacate(p concurrent.Priority) {
	if q.running--; p == concurrent.Background {
		q.background--
	}
	q.dispatch()
}

// dispatch gives the free places to the most urgent keys.
func (q *Queue[K]) dispatch() {
	for p := concurrent.Urgent; p >= concurrent.Background; p-- {
		for waiting := q.backlogOf(p); waiting.Len() > 0 && (p > concurrent.Background || q.background < maxBackground); {
			if q.running >= q.places {
				if q.limit == 0 && !q.growing {
					q.growing = true
					time.AfterFunc(extraInterval, q.grow)
				}
				return
			}
			key, priority := waiting.Remove(waiting.Front()).(K), p
			t := q.tasks[key]
			t.waiting = nil
			if q.running++; p == concurrent.Background {
				q.background++
			}
			q.group.running.Go(func() { q.run(key, t, priority) })
		}
	}
	if q.limit == 0 {
		q.places = max(q.running, maxWorkers)
	}
}

func (q *Queue[K]) grow() {
	q.group.mu.Lock()
	defer q.group.mu.Unlock()
	if q.growing = false; q.group.ctx.Err() == nil {
		q.places += extraWorkers
		q.dispatch()
	}
}
