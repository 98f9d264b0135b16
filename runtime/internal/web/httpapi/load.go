package httpapi

import (
	"context"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Limits on the load that the API takes. What is over them is answered with 429
// and Retry-After, and has done nothing.
const (
	maxReads   = 512
	maxWrites  = 4096
	maxScrapes = 4
	// maxLargeBodies counts the requests with a network or a snapshot.
	maxLargeBodies = 4
	// maxSending bounds the bytes of the large answers that callers have yet to take.
	maxSending  = 128 << 20
	largeAnswer = 64 << 10

	maxQueueTime = 3 * time.Second
	// maxReadTime ends a shared read, which no one caller may cancel.
	maxReadTime = 30 * time.Second
)

func busy(with string) response {
	answer := failure(api.Errorf(api.CodeLimit, "the replica is busy with %s, and did nothing: try again shortly", with))
	answer.shed = true
	return answer
}

// slots admits a fixed number at a time.
type slots chan struct{}

// enter waits no longer than patience. After true, call leave.
func (s slots) enter(patience time.Duration) bool {
	select {
	case s <- struct{}{}:
		return true
	default:
	}
	select {
	case s <- struct{}{}:
		return true
	case <-time.After(patience):
		return false
	}
}

func (s slots) leave() { <-s }

// load is what a handler has under way.
type load struct {
	reads, writes, largeBodies slots
	// Reads that go through all records get half of the processors. Pages have
	// slots of their own, so that they do not queue behind whole lists.
	wholeLists, pages, forwardedLists slots

	answers  sharing[response]
	statuses sharing[api.Status]

	mu           sync.Mutex
	sending      map[*byte]int // callers, by the body that they share
	sendingBytes int
}

func newLoad() *load {
	half := max(1, runtime.GOMAXPROCS(0)/2)
	return &load{
		reads: make(slots, maxReads), writes: make(slots, maxWrites), largeBodies: make(slots, maxLargeBodies),
		wholeLists: make(slots, half), pages: make(slots, half), forwardedLists: make(slots, half+3), sending: map[*byte]int{},
	}
}

// slotsFor is nil for a request that is always taken.
func (l *load) slotsFor(r *http.Request, route route) slots {
	switch {
	case route.where == here:
		return nil
	case r.Method == http.MethodGet:
		return l.reads
	case route.maxBody > 0 && (r.ContentLength < 0 || r.ContentLength > defaultMaxBody):
		return l.largeBodies
	}
	return l.writes
}

// shared has callers with the same key share one run of a read, in one of the slots.
func (l *load) shared(key string, in slots, c call, read func(call) response) response {
	answer, err := l.answers.do(c.Context(), key+" "+c.URL.RequestURI(), func(ctx context.Context) (response, error) {
		if !in.enter(maxQueueTime) {
			return busy("other lists"), nil
		}
		defer in.leave()
		return read(call{Request: c.WithContext(ctx)}), nil
	})
	if err != nil {
		return failure(err)
	}
	return answer
}

// listing bounds a read whose cost grows with the state.
func (l *load) listing(read func(call) response) func(call) response {
	return func(c call) response {
		// A page of segments or links is picked from the whole.
		brief, _ := c.flag("brief")
		if path := c.URL.Path; c.URL.Query().Has("limit") && path == "/v1/flows" || brief && path == "/v1/overview" || path == "/v1/events" {
			return l.shared("here", l.pages, c, read)
		}
		return l.shared("here", l.wholeLists, c, read)
	}
}

// hold counts a large answer until release is called, or refuses it.
func (l *load) hold(body []byte) (release func(), ok bool) {
	if len(body) < largeAnswer {
		return func() {}, true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	key := &body[0]
	if l.sending[key] == 0 {
		if l.sendingBytes > 0 && l.sendingBytes+len(body) > maxSending {
			return func() {}, false
		}
		l.sendingBytes += len(body)
	}
	l.sending[key]++
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.sending[key]--; l.sending[key] == 0 {
			delete(l.sending, key)
			l.sendingBytes -= len(body)
		}
	}, true
}

// sharedStatus serves /v1/status, /readyz and /metrics, and is never refused.
func (s *server) sharedStatus(ctx context.Context) (api.Status, error) {
	return s.load.statuses.do(ctx, "", s.Service.Status)
}
