package notes

import (
	"maps"
	"sync"
)

// A Roster is what a replica remembers of the members. The leader hears them
// all, and passes its roster on. Its maps are replaced, never changed.
type Roster struct {
	// Upgraded is false for a replica of the first release, and lacks one never heard.
	Upgraded map[string]bool `json:"upgraded,omitempty"`
	// Formats has the highest format that each reads, where that is above LeastFormat.
	Formats map[string]int `json:"formats,omitempty"`
	// Held is how far each is known to have stored the committed entries.
	Held map[string]uint64 `json:"held,omitempty"`
	// Confirmed is as in raft.Store.Confirmed.
	Confirmed bool `json:"confirmed,omitempty"`
}

// LeastFormat is that of the release which brought notes, and states no format in them.
const LeastFormat = 2

// Format is zero for a replica that was never heard.
func (r Roster) Format(id string) int {
	switch upgraded, heard := r.Upgraded[id]; {
	case upgraded:
		return max(r.Formats[id], LeastFormat)
	case heard:
		return 1
	}
	return 0
}

func (r *Roster) setFormat(id string, format int) {
	r.Upgraded = Having(r.Upgraded, id, format >= LeastFormat)
	if format > LeastFormat || r.Formats[id] != 0 {
		r.Formats = Having(r.Formats, id, format)
	}
}

type RosterKeeper struct {
	mu sync.Mutex
	Roster
}

func (k *RosterKeeper) Get() Roster {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.Roster
}

// Hear takes in a replica's note, which is nil from the first release, and
// reports news of a release. Only a leader's word on the others counts.
func (k *RosterKeeper) Hear(id string, n *Note, leads bool) (news bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	before, format := k.Roster, 1
	k.Confirmed = k.Confirmed || leads && (n == nil || n.Roster.Confirmed)
	if n != nil && leads {
		k.Held = n.Roster.Held
		for member := range n.Roster.Upgraded {
			k.setFormat(member, n.Roster.Format(member))
		}
	}
	if n != nil {
		k.Held = Having(k.Held, id, max(k.Held[id], n.History.Committed))
		format = max(n.Format, LeastFormat)
	}
	k.setFormat(id, format)
	return !maps.Equal(before.Upgraded, k.Upgraded) || !maps.Equal(before.Formats, k.Formats)
}

// Having returns m, or a copy if that key has to change.
func Having[V comparable](m map[string]V, key string, value V) map[string]V {
	if old, ok := m[key]; ok && old == value {
		return m
	}
	changed := make(map[string]V, len(m)+1)
	maps.Copy(changed, m)
	changed[key] = value
	return changed
}

func (k *RosterKeeper) Confirm() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.Confirmed = true
}
