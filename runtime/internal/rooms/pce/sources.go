package pce

import (
	"hash/maphash"
	"sync"
)

// source is what a leader remembers of another's requests.
type source struct {
	// Two computations under one id would give results with one name. Where the source
	// asks for no fresh salt, the hashes of their outputs would also have one salt.
	computations usedIDs
	// A path's signature is good once for each exit.
	holds usedIDs
	// unsigned counts, by the neighbour that asks, the holds without one that wait for an answer from upstream.
	mu       sync.Mutex
	unsigned map[string]int
}

// admitUnsigned keeps a neighbour that makes holds up to a share of the source's.
func (s *source) admitUnsigned(neighbour string, limit int) (done func(), ok bool) {
	count := func(change int) int {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.unsigned == nil {
			s.unsigned = map[string]int{}
		}
		s.unsigned[neighbour] += change
		return s.unsigned[neighbour]
	}
	return func() { count(-1) }, count(1) <= limit
}

// rememberedIDs is the least number of ids that cannot be used again.
const rememberedIDs = 1 << 16

type usedIDs struct {
	mu            sync.Mutex
	recent, older map[uint64]struct{}
}

var idSeed = maphash.MakeSeed()

// add reports whether an id is new.
func (u *usedIDs) add(id string) bool {
	sum := maphash.String(idSeed, id)
	u.mu.Lock()
	defer u.mu.Unlock()
	_, recent := u.recent[sum]
	if _, older := u.older[sum]; recent || older {
		return false
	}
	if u.recent == nil || len(u.recent) == rememberedIDs {
		u.recent, u.older = map[uint64]struct{}{}, u.recent
	}
	u.recent[sum] = struct{}{}
	return true
}
