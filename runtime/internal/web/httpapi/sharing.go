package httpapi

import (
	"context"
	"log"
	"runtime/debug"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// sharing runs one read at a time for each key. Callers that come during a run
// share the next one: unlike with singleflight, none gets an answer from before
// it asked, so reads stay linearizable.
type sharing[T any] struct {
	mu   sync.Mutex
	next map[string]*sharedRun[T] // has a key while a read of it runs
}

type sharedRun[T any] struct {
	read   func(context.Context) (T, error)
	done   chan struct{}
	answer T
	err    error
}

func (s *sharing[T]) do(ctx context.Context, key string, read func(context.Context) (T, error)) (answer T, err error) {
	s.mu.Lock()
	run, running := s.next[key]
	if run == nil {
		run = &sharedRun[T]{read: read, done: make(chan struct{})}
	}
	if s.next == nil {
		s.next = map[string]*sharedRun[T]{}
	}
	if s.next[key] = run; !running {
		go s.work(key)
	}
	s.mu.Unlock()
	select {
	case <-run.done:
		return run.answer, run.err
	case <-ctx.Done():
		return answer, ctx.Err()
	}
}

func (s *sharing[T]) work(key string) {
	for {
		s.mu.Lock()
		run := s.next[key]
		if s.next[key] = nil; run == nil {
			delete(s.next, key)
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		run.run()
	}
}

// run survives a panic, as net/http would have in the caller's own goroutine.
func (r *sharedRun[T]) run() {
	ctx, cancel := context.WithTimeout(context.Background(), maxReadTime)
	defer cancel()
	defer close(r.done)
	defer func() {
		if cause := recover(); cause != nil {
			r.err = api.Errorf(api.CodeInternal, "the read failed; the replica's log has the cause")
			log.Printf("panic in a read: %v\n%s", cause, debug.Stack())
		}
	}()
	r.answer, r.err = r.read(ctx)
}
