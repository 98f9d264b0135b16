package flows

import (
	"context"
	"net/netip"
	"sync"

	"github.com/pycro-sdn/pycro/topo"
)

// demand is equal for searches that must come to the same: those of flows that hold
// nothing, with no epoch between them and no bandwidth freed.
type demand struct {
	ingress, class string
	dst            netip.Prefix
	bandwidth      topo.Mbps
	maxDelay       topo.Delay
	during         topo.Interval
	version, freed uint64
}

// shortfalls lets one of the flows that lack the same thing search for all.
type shortfalls struct {
	mu      sync.Mutex
	running map[demand]*scout
}

type scout struct {
	done chan struct{}
	err  error
}

// search runs do, unless a search for the same demand is under way and finds too little.
func (s *shortfalls) search(ctx context.Context, d demand, do func() error) error {
	s.mu.Lock()
	first, follows := s.running[d]
	if !follows {
		first = &scout{done: make(chan struct{})}
		s.running[d] = first
	}
	s.mu.Unlock()
	if !follows {
		first.err = do()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.running, d)
		close(first.done)
		return first.err
	}
	select {
	case <-first.done:
	case <-ctx.Done():
		return ctx.Err()
	}
	if lacksBandwidth(first.err) {
		return first.err
	}
	return do()
}
