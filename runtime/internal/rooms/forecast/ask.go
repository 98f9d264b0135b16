package forecast

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/topo"
)

// maxComputations is after how many a forecast begins no further question, to spare this domain's budgets.
const maxComputations = 32

// question is equal for flows that must get the same answer.
type question struct {
	first, class, payer string
	dst                 netip.Prefix
	during              topo.Interval
	bound               topo.Delay
	// flow is set for one with a bandwidth, which can reuse what it has reserved.
	flow string
}

// answer is what is known of the flow's new path.
type answer struct {
	// cost is that of a path which meets all its needs.
	cost *topo.Cost
	// part is what the first path would carry, where that is less than the flow's bandwidth.
	part topo.Mbps
	// none says why there is no path, and unasked why that is not known though the operator asked.
	none, unasked error
}

// seeksPath reports whether a flow of this domain would compute one.
func (s *subject) seeksPath() bool {
	fate := s.fate()
	return s.flow != nil && !s.backup && (fate == api.FateNewPath || fate == api.FateRepaired && s.flow.Bandwidth == 0 && s.flow.MaxDelay == 0 && s.dearer > 0)
}

// knowsRoom reports whether the answer rests on what bandwidth is free.
func (s *subject) knowsRoom() bool {
	return s.part > 0 || s.cost != nil && s.flow.Bandwidth > 0 || errors.Is(s.none, pce.ErrInsufficient)
}

// seekPaths finds out what can be known of the flows' new paths, and returns how many computations it has asked for.
func (f *Forecaster) seekPaths(ctx context.Context, r rehearsal, subjects []*subject, ask bool) int {
	// The budgets' reserve is for real repairs, and the questions go to the flows that need them most.
	ctx = concurrent.WithPriority(ctx, concurrent.Background)
	slices.SortFunc(subjects, func(a, b *subject) int {
		return cmp.Or(cmp.Compare(b.fault, a.fault), cmp.Compare(a.before.Flow, b.before.Flow))
	})
	on, answers := &pce.Supposition{Network: r.after, State: r.draft}, map[question]answer{}
	for _, s := range subjects {
		if !s.seeksPath() {
			continue
		}
		first, _ := r.after.HostPort(s.flow.Src)
		q := question{first: first.Switch, class: s.flow.Class, payer: s.flow.RequestedBy, dst: s.flow.Dst, during: s.flow.Interval, bound: s.flow.MaxDelay}
		if s.flow.Bandwidth > 0 {
			q.flow = s.flow.ID
		}
		if _, known := answers[q]; !known {
			answers[q] = f.seekPath(ctx, on, s, ask)
		}
		s.answer = answers[q]
	}
	return on.Computations
}

func (f *Forecaster) seekPath(ctx context.Context, on *pce.Supposition, s *subject, ask bool) answer {
	supposition, err := flows.Suppose(f.flows, on, s.flow)
	switch {
	case err != nil || !ask:
		return failed(err)
	case on.Computations >= maxComputations:
		return failed(fmt.Errorf("a forecast stops asking after %d computations", maxComputations))
	}
	path, err := supposition.Ask(ctx)
	switch {
	case err != nil:
		return failed(err)
	case path.Rate < s.flow.Bandwidth:
		return answer{part: path.Rate}
	}
	return answer{cost: &path.Cost}
}

// failed tells a no from the lack of an answer.
func failed(err error) answer {
	if errors.Is(err, peer.ErrNoRoute) || errors.Is(err, pce.ErrInsufficient) {
		return answer{none: err}
	}
	return answer{unasked: err}
}
