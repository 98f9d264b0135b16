package raft

import (
	"maps"
	"sync"
)

// A roster is what a replica remembers of the members. The leader hears them
// all, and passes its roster on. Its maps are replaced, never changed.
type roster struct {
	// Upgraded is false for a replica of the first release, and lacks one never heard.
	Upgraded map[string]bool `json:"upgraded,omitempty"`
	// Formats has the highest format that each reads, where that is above notesFormat.
	Formats map[string]int `json:"formats,omitempty"`
	// Held is how far each is known to have stored the committed entries.
	Held map[string]uint64 `json:"held,omitempty"`
	// Confirmed is as in [Store.Confirmed].
	Confirmed bool `json:"confirmed,omitempty"`
}

// notesFormat is that of the release which brought notes, and states no format in them.
const notesFormat = 2

// format is zero for a replica that was never heard.
func (r roster) format(id string) int {
	switch upgraded, heard := r.Upgraded[id]; {
	case upgraded:
		return max(r.Formats[id], notesFormat)
	case heard:
		return 1
	}
	return 0
}

func (r *roster) setFormat(id string, format int) {
	r.Upgraded = having(r.Upgraded, id, format >= notesFormat)
	if format > notesFormat || r.Formats[id] != 0 {
		r.Formats = having(r.Formats, id, format)
	}
}

type rosterKeeper struct {
	mu sync.Mutex
	roster
}

func (k *rosterKeeper) get() roster {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.roster
}

// hear takes in a replica's note, which is nil from the first release, and
// reports news of a release. Only a leader's word on the others counts.
func (k *rosterKeeper) hear(id string, n *note, leads bool) (news bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	before, format := k.roster, 1
	k.Confirmed = k.Confirmed || leads && (n == nil || n.Roster.Confirmed)
	if n != nil && leads {
		k.Held = n.Roster.Held
		for member := range n.Roster.Upgraded {
			k.setFormat(member, n.Roster.format(member))
		}
	}
	if n != nil {
		k.Held = having(k.Held, id, max(k.Held[id], n.History.Committed))
		format = max(n.Format, notesFormat)
	}
	k.setFormat(id, format)
	return !maps.Equal(before.Upgraded, k.Upgraded) || !maps.Equal(before.Formats, k.Formats)
}

// having returns m, or a copy if that key has to change.
func having[V comparable](m map[string]V, key string, value V) map[string]V {
	if old, ok := m[key]; ok && old == value {
		return m
	}
	changed := make(map[string]V, len(m)+1)
	maps.Copy(changed, m)
	changed[key] = value
	return changed
}
