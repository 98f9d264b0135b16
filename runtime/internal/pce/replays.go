package pce

import (
	"hash/maphash"
	"sync"
)

// rememberedIDs is the least number of a source's computations whose ids it cannot use again.
const rememberedIDs = 1 << 16

// usedIDs keeps a source from running two computations under one id, even if it
// ended the first. Their results would have one name, and where it asks for no
// fresh salt, so would the hashes of their outputs have one salt.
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
