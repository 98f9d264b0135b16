package state

import (
	"net/netip"
	"slices"
)

// Packets finds the records that a packet belongs to. Any host can make us ask, so
// a question looks only at those of the packet's destination or label.
type Packets struct{ m *Machine }

// PacketsOf is always up to date.
func PacketsOf(m *Machine) Packets { return Packets{m} }

// Flow is one at a switch that takes such packets, or nil. It prefers the longest
// destination, since a wider flow may end at another port.
func (v Packets) Flow(src, dst netip.Addr) *Flow {
	return read(v.m, func() *Flow {
		return longestMatch(v.m.flowsTo, dst, func(f *Flow) bool { return f.Ingress != "" && f.Src.Contains(src) })
	})
}

// Delivering is a live segment that ends a source's path to an address at a port, or nil.
func (v Packets) Delivering(source string, dst netip.Addr, sw string, out uint32) *Segment {
	return read(v.m, func() *Segment {
		return longestMatch(v.m.endingAt, dst, func(s *Segment) bool {
			last := s.Hops[len(s.Hops)-1]
			return s.Live() && s.Claim.Source == source && last.Switch == sw && last.Out == out
		})
	})
}

// Carrying is the live segment whose packets come in at a port with a label, or nil.
func (v Packets) Carrying(label uint32, sw string, in uint32) *Segment {
	s := read(v.m, func() *Segment { return v.m.labels[label] })
	enters := func(hop Hop) bool { return hop.Switch == sw && hop.In == in }
	if s.Live() && (label == s.Label && enters(s.Hops[0]) || label == s.Route().Label && slices.ContainsFunc(s.Hops[1:], enters)) {
		return s
	}
	return nil
}

func longestMatch[K comparable, V any](byPrefix map[netip.Prefix]map[K]*V, address netip.Addr, wanted func(*V) bool) *V {
	for bits := address.BitLen(); bits >= 0; bits-- {
		for _, record := range byPrefix[netip.PrefixFrom(address, bits).Masked()] {
			if wanted(record) {
				return record
			}
		}
	}
	return nil
}
