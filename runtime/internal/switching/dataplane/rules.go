package dataplane

import (
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// rules is one owner's rules, by switch.
type rules map[string][]p4.Rule

// NextAt is what a segment's switch number i does with its packets.
func NextAt(s *state.Segment, i int) p4.Next {
	next := p4.Next{Port: s.Hops[i].Out}
	switch {
	case i < len(s.Hops)-1:
		next.Label = s.Route().Label
	case s.Exit != "":
		next.Label, next.Border = s.NextLabel, true
	default:
		next.MAC = StatedMAC(s.MAC) // none keeps the frame's
	}
	return next
}

// firstLabelled skips the first switch of a path, which belongs to the flow.
func firstLabelled(s *state.Segment) int {
	if s.IsRoot() {
		return 1
	}
	return 0
}

func segmentRules(s *state.Segment) rules {
	if s == nil || s.State != api.SegmentCommitted {
		return nil
	}
	r := rules{}
	if first := s.Hops[0]; !s.IsRoot() {
		r[first.Switch] = append(r[first.Switch], p4.LabelRule{InPort: first.In, Label: s.Label, Next: NextAt(s, 0)})
		if s.Rate > 0 { // the class that a neighbour gives a packet counts for nothing
			r[first.Switch] = append(r[first.Switch], p4.ReservationRule{InPort: first.In, Label: s.Label, Mbps: uint64(s.Rate)})
		}
	}
	r.addInterior(s)
	if s.Alternate != nil {
		r.addInterior(s.Via(*s.Alternate))
	}
	return r
}

// addInterior adds the rules behind a segment's first switch. Each way has a
// label of its own there, so that one write at the first switch moves the traffic.
func (r rules) addInterior(s *state.Segment) {
	for i, hop := range s.Hops[1:] {
		r[hop.Switch] = append(r[hop.Switch], p4.LabelRule{InPort: hop.In, Label: s.Route().Label, Next: NextAt(s, i+1)})
	}
}

// flowRules takes the first segment of each of the flow's paths, and then of its backups.
func flowRules(f *state.Flow, roots []*state.Segment) rules {
	if len(roots) == 0 {
		return nil
	}
	admit := p4.FlowRule{
		InPort: roots[0].Hops[0].In, Src: f.Src, Dst: f.Dst, DSCP: p4.AnyDSCP,
		Slot: f.Slot, Group: f.Group, Mbps: uint64(f.Bandwidth),
	}
	if f.DSCP != nil {
		admit.DSCP = int(*f.DSCP)
	}
	ingress := append([]p4.Rule{admit}, bucketRules(f.Group, f.Paths, roots)...)
	return rules{f.Ingress: append(ingress, bucketRules(f.BackupGroup, f.Backups, roots[len(f.Paths):])...)}
}

// bucketRules spreads a group over paths, if it has their first segments.
func bucketRules(group uint32, paths []state.Path, roots []*state.Segment) (buckets []p4.Rule) {
	if len(roots) < len(paths) {
		return nil
	}
	low := 0
	for i, width := range bucketWidths(paths) {
		buckets = append(buckets, p4.BucketRule{Group: group, Low: uint16(low), High: uint16(low + width - 1), Next: NextAt(roots[i], 0)})
		low += width
	}
	return buckets
}

// bucketWidths shares out the buckets by rate, at least one to each path. It
// follows the running total, so that rounding errors do not add up.
func bucketWidths(paths []state.Path) []int {
	var total uint64
	for _, path := range paths {
		total += max(uint64(path.Rate), 1)
	}
	widths := make([]int, len(paths))
	var sum uint64
	given := 0
	for i, path := range paths {
		sum += max(uint64(path.Rate), 1)
		due := int((sum*p4.Buckets + total/2) / total)
		widths[i] = min(max(due-given, 1), p4.Buckets-given-(len(paths)-1-i))
		given += widths[i]
	}
	return widths
}
