package concurrent

import (
	"container/list"
	"context"
	"sync"
)

// Priority orders the work that waits for a Limiter.
type Priority int

// Repairs go first, then new flows, then searches that have failed before, and
// last the search for cheaper paths.
const (
	Background Priority = iota - 2
	Retry
	Normal
	Urgent
)

type priorityKey struct{}

// WithPriority gives a priority to all the work that is done under a context.
func WithPriority(ctx context.Context, p Priority) context.Context {
	return context.WithValue(ctx, priorityKey{}, p)
}

// PriorityOf is Normal unless one was given.
func PriorityOf(ctx context.Context) Priority {
	p, _ := ctx.Value(priorityKey{}).(Priority)
	return p
}

// Limiter has a number of places, which go to the highest priority, and within
// it to the first to come.
type Limiter struct {
	mu      sync.Mutex
	free    int
	waiting [Urgent - Background + 1]list.List // of channels, which are closed to give a place
}

// NewLimiter has all of its places free.
func NewLimiter(places int) *Limiter { return &Limiter{free: places} }

// Limited runs do once it has a place.
func Limited(ctx context.Context, l *Limiter, do func() error) error {
	queue, granted := &l.waiting[Urgent-PriorityOf(ctx)], make(chan struct{})
	l.mu.Lock()
	waiter := queue.PushBack(granted)
	l.grant()
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		select {
		case <-granted:
			l.free++
			l.grant()
		default:
			queue.Remove(waiter)
		}
	}()

	select {
	case <-granted:
	case <-ctx.Done():
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return do()
}

func (l *Limiter) grant() {
	for i := range l.waiting {
		for queue := &l.waiting[i]; l.free > 0 && queue.Len() > 0; l.free-- {
			close(queue.Remove(queue.Front()).(chan struct{}))
		}
	}
}
