package raft

import (
	"slices"
	"sync"

	hraft "github.com/hashicorp/raft"
)

// A history is where a replica's data comes from.
type history struct {
	Lineage lineage `json:"lineage,omitempty"`
	// Committed is the last entry known to be committed.
	Committed uint64 `json:"committed,omitempty"`
	// Assumed is the last entry that Recover took for committed, and put in a snapshot.
	Assumed uint64 `json:"assumed,omitempty"`
	// Recovered is the term that the latest Recover began.
	Recovered uint64 `json:"recovered,omitempty"`
}

// forksFrom reports whether two replicas can never be of one cluster.
func (h history) forksFrom(other history) bool {
	return h.Lineage.contradicts(other.Lineage, min(h.Committed, other.Committed))
}

// recoveryGap is how many terms Recover skips.
const recoveryGap = 1000

// supersedes reports whether h went through a Recover that the other missed.
// Replicas that are recovered together begin in terms that differ a little.
func (h history) supersedes(other history) bool { return h.Recovered > other.Recovered+recoveryGap/2 }

// isWithin reports whether the log of a term's leader holds these entries up
// to an index. Those of its own term it may have written since it told of its log.
func (h history) isWithin(leader lineage, term, upTo uint64) bool {
	earlier := slices.DeleteFunc(h.Lineage.through(upTo), func(s span) bool { return s.Term >= term })
	return !h.Lineage.contradicts(leader, upTo) && leader.last().Last >= earlier.last().Last
}

// historyKeeper follows the log as it is written.
type historyKeeper struct {
	mu sync.Mutex
	history
}

func (k *historyKeeper) get() history {
	k.mu.Lock()
	defer k.mu.Unlock()
	h := k.history
	h.Lineage = slices.Clone(h.Lineage)
	return h
}

func (k *historyKeeper) stored(entries []*hraft.Log) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, entry := range entries {
		k.Lineage = k.Lineage.with(entry)
	}
}

func (k *historyKeeper) committed(index uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.Committed = max(k.Committed, min(index, k.Lineage.last().Last))
}

func (k *historyKeeper) recovered(term uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.Recovered = max(k.Recovered, term)
}

// installed records a leader's snapshot, and takes over the leader's account of what is in it.
func (k *historyKeeper) installed(index, term uint64, leader lineage) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.Lineage.termAt(index) != term {
		own := k.Lineage.through(min(k.Committed, index-1))
		k.Lineage = own.extend(leader.through(index)...).extend(span{Term: term, First: index, Last: index})
	}
	k.Committed, k.Assumed = index, 0
}
