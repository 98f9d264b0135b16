package member

// Each try at a computation is charged at every member. So one that ends them
// all, whatever reason it gives, could spend a source's budgets everywhere.

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

const (
	// maxSpoilt is more than an honest member ends in a row, by losing its leader and then each thing that it kept.
	maxSpoilt           = 4
	maxLeftOutDoublings = 6
	// MaxSuspects is the most that a check names.
	MaxSuspects = 3
)

// leftOutHolds is how long, in lives of a hold, a source does without a domain
// that refuses or stalls its computations.
const leftOutHolds = 4

// LeaveOut has paths go round a domain, where they can.
func (m *Member) LeaveOut(domain string, reason error) {
	m.leaveOutFor(domain, leftOutHolds*m.Timers.Hold, reason)
}

func (m *Member) leaveOutFor(domain string, d time.Duration, reason error) (wasIn bool) {
	if wasIn = m.Mesh.LeaveOut(domain, d); wasIn {
		m.Logger.Warn("a domain is left out of computations for a while", "peer", domain, "for", d, "reason", reason)
	}
	return wasIn
}

// callsForLeavingOut reports whether to go round the member that ended a
// computation. Its reserve is no reason for a repair, which may use it, nor for a review, which can wait.
func callsForLeavingOut(ctx context.Context, c *peerpb.Computation, err error) bool {
	if peer.CauseOf(err).GetReserve() && c.GetSpareReserve() && (isRepair(ctx) || concurrent.PriorityOf(ctx) == concurrent.Background) {
		return false
	}
	return errors.Is(err, peer.ErrRefused)
}

// spoilers follows the present run of failed computations.
type spoilers struct {
	mu sync.Mutex
	// blamed has the members that each of them named.
	blamed   []string
	failures int
	last     time.Time
	// relapses counts how often a member has been left out since it last took part to the end.
	relapses map[string]int
}

// noteOutcome leaves out the members that a run of failures has in common.
func (m *Member) noteOutcome(c *peerpb.Computation, callTo func(string) *peerpb.Computation, started time.Time, err error) {
	s := &m.spoilers
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		for _, domain := range c.GetMembers() {
			delete(s.relapses, domain)
		}
		s.blamed = slices.DeleteFunc(s.blamed, func(domain string) bool { return slices.Contains(c.GetMembers(), domain) })
		return
	}
	suspects := peer.CauseOf(err).GetSuspects()
	named := slices.DeleteFunc(slices.Clone(suspects[:min(len(suspects), MaxSuspects)]), func(domain string) bool {
		return domain == m.Domain || !slices.Contains(c.GetMembers(), domain)
	})
	if failed, reported := errors.AsType[*PeerError](err); reported {
		if errors.Is(err, peer.ErrDenied) && isDestination(callTo(failed.Member)) {
			return // no retry follows
		}
		named = append(named, failed.Member)
	}
	if len(named) == 0 || started.Before(s.last) { // those that ran together have one cause
		return
	}
	s.blamed = slices.DeleteFunc(s.blamed, func(domain string) bool { return !slices.Contains(named, domain) })
	if s.last = time.Now(); len(s.blamed) == 0 {
		s.blamed, s.failures = slices.Compact(slices.Sorted(slices.Values(named))), 0
	}
	// Several go only after twice as many, since a cheat can name the same others every time.
	if s.failures++; s.failures < maxSpoilt*min(len(s.blamed), 2) {
		return
	}
	if s.relapses == nil {
		s.relapses = map[string]int{}
	}
	for _, spoiler := range s.blamed {
		if m.leaveOutFor(spoiler, leftOutHolds*m.Timers.Hold<<min(s.relapses[spoiler], maxLeftOutDoublings), err) {
			s.relapses[spoiler]++
		}
	}
}

func isDestination(c *peerpb.Computation) bool {
	return c.GetPickRoot() != nil || slices.ContainsFunc(c.GetPaths().GetQueries(), func(q *peerpb.Computation_Query) bool { return q.GetEnds()[0] != 0 })
}
