package member

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Result is what every protocol keeps of a result.
type Result struct {
	*Offer
	ID string

	mu sync.Mutex
	// held has, by exit, the segments that were held from a result that is not
	// lasting. One is nil until its path has reached the source.
	held map[string]*state.Segment
}

// ClaimExit reports whether a path may be held to an exit. A result that rests on
// the free bandwidth or the other paths of its time was paid for as one question, and is held once.
func (r *Result) ClaimExit(exit string) bool {
	if r.IsLasting() {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, taken := r.held[exit]; taken {
		return false
	}
	if r.held == nil {
		r.held = map[string]*state.Segment{}
	}
	r.held[exit] = nil
	return true
}

// NoteHeld records the segment of a claimed exit.
func (r *Result) NoteHeld(seg *state.Segment) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held != nil {
		r.held[seg.Exit] = seg
	}
}

// HeldTo is the segment as it was held, whatever has become of it, or nil.
func (r *Result) HeldTo(exit string) *state.Segment {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.held[exit]
}

// passingResults is how many results for a bandwidth or a backup are kept for a source.
// Each serves one path, so they must not push out the lasting ones.
const passingResults = 128

// Results is what a protocol keeps of one source's results, by id.
type Results[R any] struct{ lasting, passing *lru.Cache[string, R] }

// NewResults keeps that many lasting ones.
func NewResults[R any](size int) Results[R] {
	return Results[R]{NewLRU[string, R](size), NewLRU[string, R](passingResults)}
}

// Add keeps a result.
func (c Results[R]) Add(id string, r R, lasting bool) {
	if lasting {
		c.lasting.Add(id, r)
	} else {
		c.passing.Add(id, r)
	}
}

// Get is zero for a result that is not kept.
func (c Results[R]) Get(id string) R {
	r, ok := c.lasting.Get(id)
	if !ok {
		r, _ = c.passing.Get(id)
	}
	return r
}

// NewLRU holds at least one entry.
func NewLRU[K comparable, V any](size int) *lru.Cache[K, V] {
	cache, _ := lru.New[K, V](max(size, 1)) // fails only for a size below 1
	return cache
}
