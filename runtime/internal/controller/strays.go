package controller

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// firstLook bounds the wait for switches that neither answer nor refuse.
const firstLook = 3 * time.Second

// strays keeps a cluster that has lost its memory from wiping switches that
// still carry its flows. It stands aside once the store is confirmed: by an
// operator, or by having placed a path with every switch found clean.
type strays struct {
	placed atomic.Bool
	// atStart is the state as this leadership found it, if the store is not confirmed.
	// A path may be released before its switch has been read.
	atStart *state.Machine

	mu      sync.Mutex
	carries map[string]int // unknown flows and paths, by each switch that has been read
}

func (s *strays) bySwitch() map[string]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.carries)
}

func (s *strays) foundClean(name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	unknown, seen := s.carries[name]
	return seen && unknown == 0
}

// vetSwitch refuses a switch that carries flows, and none that the state knows.
func (l *leader) vetSwitch(name string, read func() ([]p4.Rule, error)) error {
	if l.store.Confirmed() || l.strays.foundClean(name) {
		return nil
	}
	rules, err := read()
	if err != nil {
		return err
	}
	unknown, known := 0, false
	for _, rule := range rules {
		switch rule.(type) {
		case p4.FlowRule, p4.LabelRule:
			unknown, known = unknown+1, known || knows(l.machine, name, rule) || knows(l.strays.atStart, name, rule)
		}
	}
	if known {
		unknown = 0
	}
	l.strays.mu.Lock()
	defer l.strays.mu.Unlock()
	if l.strays.carries == nil {
		l.strays.carries = map[string]int{}
	}
	if l.strays.carries[name] = unknown; unknown > 0 {
		return fmt.Errorf("it carries flows or paths that this cluster has no memory of: %d", unknown)
	}
	return nil
}

func knows(m *state.Machine, sw string, rule p4.Rule) bool {
	if flow, ok := rule.(p4.FlowRule); ok {
		return m.IngressOf(flow.Src, flow.Dst, flow.DSCP) == sw
	}
	label, ok := rule.(p4.LabelRule)
	return ok && m.HasLabel(label.Label)
}

// surveySwitches sorts the network's switches by what vetSwitch found.
func (l *leader) surveySwitches() (held []string, unread, silent int) {
	carries := l.strays.bySwitch()
	for name, status := range l.plane.Statuses() {
		switch unknown, seen := carries[name]; {
		case unknown > 0:
			held = append(held, name)
		case !seen:
			if unread++; status.Error == "" {
				silent++
			}
		}
	}
	slices.Sort(held)
	return held, unread, silent
}

// meetPeers runs the mesh once it is safe to. Told that a domain holds none of
// their paths, the others would remove their own parts of them.
func (l *leader) meetPeers() {
	ctx := l.term.Context
	for start := time.Now(); !l.store.Confirmed(); {
		held, _, silent := l.surveySwitches()
		segments, _ := l.machine.CountSegments()
		if segments > 0 || len(held) == 0 && (silent == 0 || time.Since(start) > firstLook) || !clock.Sleep(ctx, min(time.Since(start)/4+time.Millisecond, time.Second)) {
			break
		}
	}
	l.term.Mesh.Run()
}

func (l *leader) confirmWhenInStep() {
	for !l.store.Confirmed() && clock.Sleep(l.term.Context, 100*time.Millisecond) {
		if segments, _ := l.machine.CountSegments(); segments == 0 && !l.strays.placed.Load() {
			continue
		}
		if held, unread, _ := l.surveySwitches(); len(held) == 0 && unread == 0 {
			l.store.Confirm()
		}
	}
}

// strayProblem is not reported to the store, since no other replica would do better.
func (l *leader) strayProblem(replica string) []api.Problem {
	if l.store.Confirmed() {
		return nil
	}
	held, _, _ := l.surveySwitches()
	if len(held) == 0 {
		return nil
	}
	return []api.Problem{{Replica: replica, Cause: api.ProblemUnknownFlows, Detail: fmt.Sprintf(
		"switches carry flows that this cluster has no memory of, and are left as they are (%d, such as %q). "+
			"Keep the flows with `pycro cluster snapshot restore`, or drop them with `pycro cluster wipe-switches`", len(held), held[0])}}
}

// WipeSwitches lets a cluster remove from its switches the flows that it has no memory of.
func (s Service) WipeSwitches(ctx context.Context) error {
	return tell(ctx, s, func(l *leader) error {
		if l.store.Confirmed() {
			return nil
		}
		l.log.Warn("an operator has allowed unknown flows to be removed from the switches")
		l.store.Confirm()
		l.Rebuild() // the switches would otherwise be tried again only after a while
		return nil
	})
}
