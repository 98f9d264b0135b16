package probe

import (
	"cmp"
	"slices"
)

// A budget shares a rate of probes among links, the longest unprobed first.
type budget struct {
	perTick float64
	spacing int // the least ticks between two probes of a link

	credit float64
	due    []*link
}

func (b *budget) offer(l *link, tick int) {
	if l.turn == 0 || tick-l.turn >= b.spacing {
		b.due = append(b.due, l)
	}
}

// grant returns the links to probe in this tick. They are valid until the next offer.
func (b *budget) grant() []*link {
	b.credit = min(b.credit, 1) + b.perTick
	granted := b.due
	if len(granted) > int(b.credit) {
		slices.SortStableFunc(granted, func(x, y *link) int { return cmp.Compare(x.turn, y.turn) })
		granted = granted[:int(b.credit)]
	}
	b.credit -= float64(len(granted))
	b.due = b.due[:0]
	return granted
}
