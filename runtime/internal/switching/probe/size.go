package probe

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	ethernetMTU = 1500
	// ipv6MTU is what IPv6 needs of every link (RFC 8200).
	ipv6MTU = 1280
	// leastMTU is assumed to pass.
	leastMTU = 256
	// A size is too large after so many losses, each followed by a small probe
	// that came back. The size that a search ends on must fail more often.
	missesToNarrow  = 2
	missesToConfirm = 6
	recheckInterval = 10 * time.Second
)

// fullSize is the largest packet that the domain's hosts may send.
func fullSize(g *topo.Graph) int {
	size := ethernetMTU
	for _, host := range g.Domain().Hosts {
		size = max(size, int(host.MTU))
	}
	return size
}

func hasIPv6(f *topo.Federation) bool {
	return slices.ContainsFunc(f.Domains, func(m topo.Member) bool {
		return slices.ContainsFunc(m.Prefixes, func(p netip.Prefix) bool { return p.Addr().Is6() })
	})
}

// tooSmall keeps a link from IPv4 as well, since paths are computed for both families at once.
func (l *link) tooSmall() bool { return l.monitor.ipv6 && l.size.limit != 0 && l.size.limit < ipv6MTU }

// mayBeTooSmall holds while a search has yet to tell.
func (l *link) mayBeTooSmall() bool {
	return l.monitor.ipv6 && l.size.searching() && l.size.passes < ipv6MTU
}

// A sizer finds, by bisection, the largest IP packet that a link carries under a label.
type sizer struct {
	// target is what the network states of the link, or else what its hosts need.
	target int
	// limit is the last result, or 0 if target passes.
	limit uint16

	passes, fails int // the bounds; fails is target+1 until a size has failed
	misses        int
	due           time.Time
}

func (s *sizer) want(full int, stated uint16) {
	target := full
	if stated != 0 {
		target = int(stated) - dataplane.LabelBytes
	}
	if s.target != target {
		s.target = target
		s.restart()
	}
}

func (s *sizer) restart() { s.passes, s.fails, s.misses, s.due = leastMTU, s.target+1, 0, time.Time{} }

func (s *sizer) searching() bool { return s.misses > 0 || s.fails <= s.target }

func (s *sizer) next() int {
	switch last := int(s.limit); {
	case s.fails > s.target:
		return s.target
	case s.passes < last && last < s.fails: // most likely nothing has changed
		return last
	case s.passes == last:
		return last + 1
	}
	return (s.passes + s.fails + 1) / 2
}

// record reports whether the search has ended.
func (s *sizer) record(size int, passed bool, patience int) bool {
	switch {
	case size != s.next():
	case passed && size == s.target:
		s.limit = 0
		return true
	case passed && size == s.fails: // its earlier losses were chance
		s.restart()
	case passed:
		s.passes, s.misses = size, 0
	case size == s.passes+1:
		if s.misses++; s.misses >= patience*missesToConfirm {
			s.limit = uint16(s.passes)
			return true
		}
	default:
		if s.misses++; s.misses >= patience*missesToNarrow {
			s.fails, s.misses = size, 0
		}
	}
	return false
}

// probeSize sends a padded probe when one is due, ahead of a regular one.
func (l *link) probeSize(now time.Time) {
	if l.roundTrip > 0 && l.miscabled == "" && (!l.down || !l.answeringSince.IsZero()) && !now.Before(l.size.due) &&
		!slices.ContainsFunc(l.pending, func(p sent) bool { return p.size != 0 }) {
		l.send(now, p4.Probe{Size: l.size.next(), Labelled: l.named})
	}
}

func (l *link) sized(size int, passed bool, now time.Time) {
	patience := 1
	if l.lossy(now) {
		patience = 4
	}
	if l.size.record(size, passed, patience) {
		l.size.restart()
		l.size.due = now.Add(recheckInterval)
		l.monitor.measured = append(l.monitor.measured, l)
	}
}
