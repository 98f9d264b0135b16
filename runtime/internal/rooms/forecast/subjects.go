package forecast

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// A subject is a flow's paths, its backups, or a segment of another domain's path.
type subject struct {
	// flow is nil for another domain's path.
	flow   *state.Flow
	backup bool
	// before and after are its worst hit segment, and why is what hits that.
	before, after *state.Segment
	why           state.Reason
	// fault is what is left after the repairs, and obstacle what there was before them.
	fault, obstacle state.Fault
	// standby is the fault of the flow's backups: Broken if it has none.
	standby state.Fault
	// dearer is what the repairs add to the cost.
	dearer int64
	// slower is what the change adds to the delay of a path with a bound.
	slower time.Duration
	answer
}

// subjects lists what the change has touched.
func (r rehearsal) subjects() (subjects []*subject) {
	own, slower := map[string][]*subject{}, map[string]time.Duration{} // by path
	for _, before := range r.segments {
		slower[before.Path] += r.slowdown(before)
	}
	for _, before := range r.segments {
		switch s := r.touch(before, slower[before.Path]); {
		case s == nil:
		case before.Claim.Source == r.domain:
			own[before.Path] = append(own[before.Path], s)
		default:
			subjects = append(subjects, s)
		}
	}
	for _, f := range r.draft.Flows() {
		for _, path := range slices.Concat(f.Paths, f.Backups) {
			checkBound(f, path, own[path.ID])
		}
		for i, paths := range [][]state.Path{f.Paths, f.Backups} {
			var parts []*subject
			for _, path := range paths {
				parts = append(parts, own[path.ID]...)
			}
			if parts == nil {
				continue
			}
			s := slices.MaxFunc(parts, func(a, b *subject) int {
				return cmp.Or(cmp.Compare(a.fault, b.fault), cmp.Compare(a.obstacle, b.obstacle), cmp.Compare(a.before.Path, b.before.Path), cmp.Compare(b.before.Entry, a.before.Entry))
			})
			for _, part := range parts {
				if part != s {
					s.dearer, s.slower, s.none = s.dearer+part.dearer, max(s.slower, part.slower), cmp.Or(s.none, part.none)
				}
			}
			s.flow, s.backup, s.standby = f, i == 1, r.faultOf(f.Backups, own)
			subjects = append(subjects, s)
		}
	}
	return subjects
}

// checkBound breaks a path that has become too slow, as its flow would on adding up its delay.
func checkBound(f *state.Flow, path state.Path, parts []*subject) {
	for _, s := range parts {
		if f.MaxDelay > 0 && duration(path.Delay)+s.slower > duration(f.MaxDelay) && s.fault < state.Broken {
			s.fault, s.why = state.Broken, state.Reason{Cause: api.BecauseTooSlow}
		}
	}
}

func duration(d topo.Delay) time.Duration { return time.Duration(d) * time.Microsecond }

// slowdown is what the change adds to the delay of a measured segment, if that still works.
func (r rehearsal) slowdown(before *state.Segment) time.Duration {
	after := r.draft.Segment(before.Key)
	if before.State != api.SegmentCommitted || !after.Measured || after.Fault >= state.Broken {
		return 0
	}
	return duration(topo.Delay(r.after.Delay(after))) - duration(topo.Delay(before.Delay))
}

// touch is nil for a segment that the change leaves alone. slower is for all of its path's segments here.
func (r rehearsal) touch(before *state.Segment, slower time.Duration) *subject {
	if before.State != api.SegmentCommitted {
		return nil
	}
	after, obstacle := r.draft.Segment(before.Key), r.after.Obstacle(before)
	s := &subject{before: before, after: after, fault: after.Fault, obstacle: obstacle, standby: state.Broken, backup: before.Protects != nil, slower: slower}
	switch {
	case !slices.Equal(before.Hops, after.Hops):
		s.why, s.dearer = r.after.Why(before, obstacle), int64(after.Cost)-int64(before.Cost)
	case after.Fault > before.Fault:
		s.why = r.after.Why(before, after.Fault)
	case obstacle != state.Sound && r.drained.Element != (api.Element{}) && r.drained.Overlaps(before.Claim.Interval) && topology.Crosses(r.after, before, r.drained.Element, r.drained.Port):
		s.why = state.Reason{Cause: api.BecauseDrain, Element: r.drained.Element} // it had that fault already
	case slower > 0 && r.slowdown(before) > 0:
		s.why = state.Reason{Cause: api.BecauseNetworkChange}
	default:
		return nil
	}
	then := r.after.During(before.Claim.Interval)
	// A flow that is confined gets a more telling reason later.
	if s.fault != state.Sound && topology.Shuts(then, before) && (!before.IsRoot() || !topology.Confines(then, before.Class, before.Src, before.Dst)) {
		s.none = fmt.Errorf("no new path could end at %s", before.Dst)
	}
	return s
}

// faultOf counts what the first segment has yet to hear from a later one here.
func (r rehearsal) faultOf(paths []state.Path, touched map[string][]*subject) (worst state.Fault) {
	if len(paths) == 0 {
		return state.Broken
	}
	for _, path := range paths {
		for _, s := range r.draft.SegmentsOf(path.ID) {
			worst = max(worst, s.Fault)
		}
		for _, s := range touched[path.ID] {
			worst = max(worst, s.fault)
		}
	}
	return worst
}

func (s *subject) fate() api.Fate {
	switch hasBackup := s.flow != nil && !s.backup && s.standby < state.Broken; {
	case s.fault == state.Sound && slices.Equal(s.before.Hops, s.after.Hops):
		return api.FateSlower
	case s.fault == state.Sound:
		return api.FateRepaired
	case hasBackup && (s.standby == state.Sound || s.fault >= state.Broken):
		return api.FateBackup
	case s.none == nil || s.backup && s.flow != nil:
		return api.FateNewPath
	case s.fault == state.Stale:
		return api.FateStays
	}
	return api.FateDown
}
