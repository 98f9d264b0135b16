package raft

import (
	"slices"

	hraft "github.com/hashicorp/raft"
)

// A span says that the entries from First to Last were written in one term.
type span struct {
	Term  uint64 `json:"term"`
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	// Began is when the term's leader wrote its first entry, in nanoseconds, or
	// zero if unknown. Two histories can use one term number, but not one instant.
	Began int64 `json:"began,omitempty"`
}

// A lineage identifies a log's history, also where the log has been compacted:
// one span for each term, in order. It has gaps where nothing is known.
type lineage []span

const maxSpans = 256

// with returns l, which it may change, with an entry in place of all from its index on.
func (l lineage) with(entry *hraft.Log) lineage {
	s := span{Term: entry.Term, First: entry.Index, Last: entry.Index}
	if entry.Type == hraft.LogNoop && !entry.AppendedAt.IsZero() {
		s.Began = entry.AppendedAt.UnixNano()
	}
	if l.last().Last >= entry.Index {
		l = l.through(entry.Index - 1)
	}
	return l.extend(s)
}

// extend adds what the spans say of entries beyond l, which it may change.
func (l lineage) extend(spans ...span) lineage {
	for _, s := range spans {
		switch end := l.last(); {
		case s.Last <= end.Last:
		case len(l) > 0 && s.Term == end.Term:
			l[len(l)-1].Last = s.Last
		default:
			s.First = max(s.First, end.Last+1)
			l = append(l, s)
		}
	}
	if len(l) > maxSpans {
		// The first terms tell clusters apart, and the latest ones tell forks.
		l = slices.Delete(l, 4, 4+len(l)-maxSpans)
	}
	return l
}

func (l lineage) last() span {
	if len(l) == 0 {
		return span{}
	}
	return l[len(l)-1]
}

// between returns a copy that speaks only of the entries from first to last.
func (l lineage) between(first, last uint64) (part lineage) {
	for _, s := range l {
		if s.First, s.Last = max(s.First, first), min(s.Last, last); s.First <= s.Last {
			part = append(part, s)
		}
	}
	return part
}

func (l lineage) through(last uint64) lineage { return l.between(0, last) }

// termAt is zero where nothing is known.
func (l lineage) termAt(index uint64) uint64 { return l.between(index, index).last().Term }

// contradicts reports whether two logs differ in an entry up to an index, or
// anywhere hold the work of different leaders under one term.
func (l lineage) contradicts(other lineage, upTo uint64) bool {
	for _, a := range l {
		for _, b := range other {
			if a.Term == b.Term {
				if a.Began != 0 && b.Began != 0 && a.Began != b.Began {
					return true
				}
			} else if max(a.First, b.First) <= min(a.Last, b.Last, upTo) {
				return true
			}
		}
	}
	return false
}

// outranks reports whether a log that ends in s wins an election against one that ends in other.
func (s span) outranks(other span) bool {
	return s.Term > other.Term || s.Term == other.Term && s.Last > other.Last
}
