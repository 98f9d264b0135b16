// Package lineage tells whether two logs come from one history. Raft knows an
// entry by its term and index, which two clusters, or a cluster and its
// rolled-back copy, can share.
//
// Within one history it objects to nothing that Raft does: a term has one leader,
// so one first instant, and committed entries never differ. A gap in a lineage
// contradicts nothing. So it can miss a fork, but cannot make one up.
package lineage

import (
	"slices"

	hraft "github.com/hashicorp/raft"
)

// A Span says that the entries from First to Last were written in one term.
type Span struct {
	Term  uint64 `json:"term"`
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	// Began is when the term's leader wrote its first entry, in nanoseconds, or
	// zero if unknown. Two histories can use one term number, but not one instant.
	Began int64 `json:"began,omitempty"`
}

// A Lineage identifies a log's history, also where the log has been compacted:
// one span for each term, in order. It has gaps where nothing is known.
type Lineage []Span

const maxSpans = 256

// With returns l, which it may change, with an entry in place of all from its index on.
func (l Lineage) With(entry *hraft.Log) Lineage {
	s := Span{Term: entry.Term, First: entry.Index, Last: entry.Index}
	if entry.Type == hraft.LogNoop && !entry.AppendedAt.IsZero() {
		s.Began = entry.AppendedAt.UnixNano()
	}
	if l.Last().Last >= entry.Index {
		l = l.Through(entry.Index - 1)
	}
	return l.Extend(s)
}

// Extend adds what the spans say of entries beyond l, which it may change.
func (l Lineage) Extend(spans ...Span) Lineage {
	for _, s := range spans {
		switch end := l.Last(); {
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

func (l Lineage) Last() Span {
	if len(l) == 0 {
		return Span{}
	}
	return l[len(l)-1]
}

// Between returns a copy that speaks only of the entries from first to last.
func (l Lineage) Between(first, last uint64) (part Lineage) {
	for _, s := range l {
		if s.First, s.Last = max(s.First, first), min(s.Last, last); s.First <= s.Last {
			part = append(part, s)
		}
	}
	return part
}

func (l Lineage) Through(last uint64) Lineage { return l.Between(0, last) }

// TermAt is zero where nothing is known.
func (l Lineage) TermAt(index uint64) uint64 { return l.Between(index, index).Last().Term }

// Contradicts reports whether two logs differ in an entry up to an index, or
// anywhere hold the work of different leaders under one term.
func (l Lineage) Contradicts(other Lineage, upTo uint64) bool {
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

// Outranks reports whether a log that ends in s wins an election against one that ends in other.
func (s Span) Outranks(other Span) bool {
	return s.Term > other.Term || s.Term == other.Term && s.Last > other.Last
}
