package forecast

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// maxQuestions bounds what one forecast takes from this domain's budgets.
const maxQuestions = 32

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

// answer is what is known of the flow's cheapest path afterwards.
type answer struct {
	cost *topo.Cost
	// none says why there is no path, and unasked why that is not known though the operator asked.
	none, unasked error
}

// subjects lists what the change has touched.
func (r rehearsal) subjects() (subjects []*subject) {
	own := map[string][]*subject{} // by path
	for _, before := range r.segments {
		switch s := r.touch(before); {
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
					s.dearer, s.none = s.dearer+part.dearer, cmp.Or(s.none, part.none)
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
	delay := duration(path.Delay)
	for _, s := range parts {
		delay += s.slower
	}
	for _, s := range parts {
		if f.MaxDelay > 0 && delay > duration(f.MaxDelay) && s.fault < state.Broken {
			s.fault, s.why = state.Broken, state.Reason{Cause: api.BecauseTooSlow}
		}
	}
}

func duration(d topo.Delay) time.Duration { return time.Duration(d) * time.Microsecond }

// touch is nil for a segment that the change leaves alone.
func (r rehearsal) touch(before *state.Segment) *subject {
	if before.State != api.SegmentCommitted {
		return nil
	}
	after, obstacle := r.draft.Segment(before.Key), r.after.Obstacle(before)
	s := &subject{before: before, after: after, fault: after.Fault, obstacle: obstacle, standby: state.Broken, backup: before.Protects != nil}
	if after.Measured && after.Fault < state.Broken {
		s.slower = duration(topo.Delay(r.after.Delay(after))) - duration(topo.Delay(before.Delay))
	}
	switch {
	case !slices.Equal(before.Hops, after.Hops):
		s.why, s.dearer = r.after.Why(before, obstacle), int64(after.Cost)-int64(before.Cost)
	case after.Fault > before.Fault:
		s.why = r.after.Why(before, after.Fault)
	case obstacle != state.Sound && r.drained.Element != (api.Element{}) && r.drained.Overlaps(before.Claim.Interval) && topology.Crosses(r.after, before, r.drained.Element, r.drained.Port):
		s.why = state.Reason{Cause: api.BecauseDrain, Element: r.drained.Element} // it had that fault already
	case s.slower > 0:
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

// seeksPath reports whether a flow of this domain would compute one.
func (s *subject) seeksPath() bool {
	fate := s.fate()
	return s.flow != nil && !s.backup && (fate == api.FateNewPath || fate == api.FateRepaired && s.flow.Bandwidth == 0 && s.flow.MaxDelay == 0 && s.dearer > 0)
}

// seekPaths finds out what can be known of the flows' new paths, and returns how many computations it has asked for.
func (f *Forecaster) seekPaths(ctx context.Context, network *topology.Snapshot, subjects []*subject, ask bool) (asked int) {
	type question struct {
		first  string
		class  string
		dst    netip.Prefix
		payer  string
		during topo.Interval
	}
	// The budgets' reserve is for real repairs, and the questions go to the flows that need them most.
	ctx, answers := concurrent.WithPriority(ctx, concurrent.Background), map[question]answer{}
	slices.SortFunc(subjects, func(a, b *subject) int {
		return cmp.Or(cmp.Compare(b.fault, a.fault), cmp.Compare(a.before.Flow, b.before.Flow))
	})
	for _, s := range subjects {
		if !s.seeksPath() {
			continue
		}
		first, _ := network.HostPort(s.flow.Src)
		q := question{first.Switch, s.flow.Class, s.flow.Dst, s.flow.RequestedBy, s.flow.Interval}
		a, known := answers[q]
		if !known {
			supposition, err := flows.Suppose(f.flows, network, s.flow)
			if err == nil && ask && asked == maxQuestions {
				err = fmt.Errorf("a forecast asks at most %d questions", maxQuestions)
			} else if err == nil && ask {
				var cost topo.Cost
				if cost, err = supposition.Quote(ctx); err == nil {
					a.cost = &cost
				}
				if asked++; errors.Is(err, pce.ErrSharedTrees) {
					asked--
				}
			}
			if errors.Is(err, peer.ErrNoRoute) {
				a.none = err
			} else {
				a.unasked = err
			}
			answers[q] = a
		}
		s.answer = a
	}
	return asked
}
