package lineage

import (
	"slices"
	"sync"

	hraft "github.com/hashicorp/raft"
)

// A History is where a replica's data comes from.
type History struct {
	Lineage Lineage `json:"lineage,omitempty"`
	// Committed is the last entry known to be committed.
	Committed uint64 `json:"committed,omitempty"`
	// Assumed is the last entry that Recover took for committed, and put in a snapshot.
	Assumed uint64 `json:"assumed,omitempty"`
	// Recovered is the term that the latest Recover began.
	Recovered uint64 `json:"recovered,omitempty"`
}

// ForksFrom reports whether two replicas can never be of one cluster.
func (h History) ForksFrom(other History) bool {
	return h.Lineage.Contradicts(other.Lineage, min(h.Committed, other.Committed))
}

// RecoveryGap is how many terms Recover skips.
const RecoveryGap = 1000

// Supersedes reports whether h went through a Recover that the other missed.
// Replicas that are recovered together begin in terms that differ a little.
func (h History) Supersedes(other History) bool { return h.Recovered > other.Recovered+RecoveryGap/2 }

// IsWithin reports whether the log of a term's leader holds these entries up
// to an index. Those of its own term it may have written since it told of its log.
func (h History) IsWithin(leader Lineage, term, upTo uint64) bool {
	earlier := slices.DeleteFunc(h.Lineage.Through(upTo), func(s Span) bool { return s.Term >= term })
	return !h.Lineage.Contradicts(leader, upTo) && leader.Last().Last >= earlier.Last().Last
}

// Keeper follows the log as it is written.
type Keeper struct {
	mu sync.Mutex
	History
}

// Get returns a copy.
func (k *Keeper) Get() History {
	k.mu.Lock()
	defer k.mu.Unlock()
	h := k.History
	h.Lineage = slices.Clone(h.Lineage)
	return h
}

// Stored records entries in place of all from the first one's index on.
func (k *Keeper) Stored(entries []*hraft.Log) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, entry := range entries {
		k.Lineage = k.Lineage.With(entry)
	}
}

// Commit records that the log is committed up to an index.
func (k *Keeper) Commit(index uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.Committed = max(k.Committed, min(index, k.Lineage.Last().Last))
}

// AdoptRecovery records a Recover that the leader went through.
func (k *Keeper) AdoptRecovery(term uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.Recovered = max(k.Recovered, term)
}

// Installed records a leader's snapshot, and takes over the leader's account of what is in it.
func (k *Keeper) Installed(index, term uint64, leader Lineage) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.Lineage.TermAt(index) != term {
		own := k.Lineage.Through(min(k.Committed, index-1))
		k.Lineage = own.Extend(leader.Through(index)...).Extend(Span{Term: term, First: index, Last: index})
	}
	k.Committed, k.Assumed = index, 0
}
