package forecast

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// fates has the worst first.
var fates = []api.Fate{api.FateDown, api.FateStays, api.FateNewPath, api.FateBackup, api.FateRepaired, api.FateSlower}

var headlines = map[api.Fate]string{
	api.FateDown:     "go down",
	api.FateStays:    "stay for lack of another path",
	api.FateNewPath:  "need a new path",
	api.FateBackup:   "switch to the backup",
	api.FateRepaired: "be repaired in place",
	api.FateSlower:   "get slower",
}

func (s *subject) impact() api.Impact {
	i := api.Impact{
		Backup: s.backup, Bandwidth: s.before.Rate, Interval: s.before.Claim.Interval,
		Fate: s.fate(), Cause: s.why.Cause, Element: s.why.Element, Switches: s.before.Switches(), Cost: s.cost,
	}
	name := fmt.Sprintf("path %.12s from domain %q", s.before.Path, s.before.Claim.Source)
	if s.flow == nil {
		i.Source, i.Path = s.before.Claim.Source, s.before.Path
	} else if i.Flow, i.Bandwidth, name = s.flow.Name, s.flow.Bandwidth, fmt.Sprintf("flow %q", s.flow.Name); s.backup {
		name = "the backup of " + name
	}
	if i.Fate == api.FateRepaired {
		i.Detour = s.after.Switches()
	}
	parts := append([]string{name + " would " + headlines[i.Fate] + s.because()}, s.sequel(i)...)
	ownBackup := s.backup && s.flow != nil
	onlyRepriced := s.fault == state.Stale && s.obstacle == state.Sound // it can keep its way
	if i.BreaksBooking = i.Timed() && !ownBackup && s.fault != state.Sound && !onlyRepriced && i.Fate != api.FateBackup; i.BreaksBooking {
		parts = append(parts, "that breaks its booking "+i.When()+map[bool]string{true: ", unless it is placed again"}[i.Fate == api.FateNewPath])
	}
	i.Message = strings.Join(parts, "; ")
	return i
}

// because is empty for a drain, which the operator has just named.
func (s *subject) because() string {
	switch {
	case s.why.Cause == api.BecausePolicy:
		return ", since a policy or its quota forbids its way"
	case s.why.Cause == api.BecauseTooSlow:
		return ", since its delay would exceed its bound"
	case s.why.Cause == api.BecauseDrain, s.fate() == api.FateSlower:
		return ""
	case s.obstacle < state.Broken && s.fault == state.Broken:
		return ", since it would share a risk with the path that it protects"
	case s.obstacle == state.Sound:
		return ", since the cost of its way changes"
	}
	return ", since a link, port or host on its way is gone or changed"
}

func (s *subject) sequel(i api.Impact) (parts []string) {
	add := func(format string, args ...any) { parts = append(parts, fmt.Sprintf(format, args...)) }
	switch {
	case i.Fate == api.FateRepaired && slices.Equal(i.Switches, i.Detour):
		add("%s takes a parallel link, at %+d in cost", strings.Join(i.Switches, " > "), s.dearer)
	case i.Fate == api.FateRepaired:
		add("%s becomes %s, at %+d in cost", strings.Join(i.Switches, " > "), strings.Join(i.Detour, " > "), s.dearer)
	case i.Fate == api.FateBackup && s.fault == state.Stale:
		add("it takes a new path instead if that has a backup too")
	case i.Fate == api.FateBackup, i.Fate == api.FateSlower:
	case i.Fate != api.FateNewPath:
		add("%v", s.none)
	case s.backup && s.flow != nil && s.fault >= state.Broken:
		add("without one the flow is unprotected")
	case s.cost != nil && s.flow.Bandwidth == 0 && s.flow.MaxDelay == 0:
		add("the cheapest costs %d", uint64(*s.cost))
	case s.cost != nil:
		add("one that meets its needs costs %d", uint64(*s.cost))
	case s.part > 0:
		add("the cheapest with room has only %d of its %d Mbit/s", uint64(s.part), uint64(s.flow.Bandwidth))
		add("without others for the rest it %s", s.otherwise())
	default:
		add("without one it %s", s.otherwise())
	}
	if i.Fate == api.FateRepaired && s.cost != nil && int64(*s.cost) < int64(s.flow.Paths[0].Cost)+s.dearer {
		add("a path that costs %d is then cheaper", uint64(*s.cost))
	}
	if s.slower > 0 && s.fault == state.Sound {
		add("its delay grows by %v", s.slower)
	}
	if s.unasked != nil {
		add("no path could be computed now: %v", s.unasked)
	}
	if s.obstacle == state.Broken && i.Fate != api.FateDown && !s.backup && i.Covers(topo.Now()) {
		add("it loses packets until then")
	}
	return parts
}

// otherwise is what becomes of a subject that gets no new path.
func (s *subject) otherwise() string {
	if s.fault == state.Stale {
		return "stays"
	}
	return "goes down"
}

func summarize(impacts []api.Impact) string {
	counts, bookings := map[api.Fate]int{}, 0
	for _, i := range impacts {
		if counts[i.Fate]++; i.BreaksBooking {
			bookings++
		}
	}
	var parts []string
	for _, fate := range fates {
		if counts[fate] > 0 {
			parts = append(parts, fmt.Sprintf("%d would %s", counts[fate], headlines[fate]))
		}
	}
	switch {
	case parts == nil:
		return "no flow or segment would have to move"
	case bookings > 0:
		return fmt.Sprintf("%s; bookings that would break: %d", strings.Join(parts, ", "), bookings)
	}
	return strings.Join(parts, ", ")
}

func (r rehearsal) unknowns(q api.ForecastQuery, subjects []*subject) []string {
	unknown := []string{}
	note := func(applies bool, text string) {
		if applies {
			unknown = append(unknown, text)
		}
	}
	some := func(is func(*subject) bool) bool { return slices.ContainsFunc(subjects, is) }
	note(!q.Ask && some(func(s *subject) bool { return s.seeksPath() && s.fate() == api.FateNewPath }),
		"whether the new paths exist, with their flows' bandwidths and within their bounds, since no other domain was asked")
	note(!q.Ask && some(func(s *subject) bool { return s.seeksPath() && s.fate() == api.FateRepaired }),
		"whether a best-effort flow would leave its dearer detour for another path, since no other domain was asked")
	note(q.Ask && some(func(s *subject) bool { return s.unasked != nil }), "whether there are new paths for the flows for which none could be computed")
	note(some(func(s *subject) bool { return s.part > 0 }),
		"whether a flow that is too large for its first new path could be split: the next shows only once that one is reserved")
	note(some((*subject).knowsRoom),
		"what room the flows would take from each other, or leave: each was asked about alone, and nothing was reserved")
	note(some(func(s *subject) bool { return s.knowsRoom() && s.flow.RequestedBy != "" }),
		"whether a return flow fits the quotas of the domain that asked for it: it was asked about under this domain's")
	note(some(func(s *subject) bool { return s.flow == nil && s.slower > 0 }), "whether another domain's path stays within its bound on delay")
	note(some(func(s *subject) bool { return s.flow != nil && s.flow.Protect && s.fault != state.Sound }),
		"whether a protected flow would find a new backup")
	note(some(func(s *subject) bool { return s.flow == nil }),
		"what other domains would do with their paths: only a path's source knows whether it has a backup or another way")
	note(r.compete, "which reservations would get the detours that have no room for all: the repairs run side by side")
	note(q.Drain == nil || !q.Drain.Drained,
		"which flows would gain: best-effort flows move to a path that has become cheaper, and those that are down try again")
	note(r.drained.Start != 0, "how flows and other drains will stand when the window begins: this is as they stand now, though only bookings move before then")
	return unknown
}
