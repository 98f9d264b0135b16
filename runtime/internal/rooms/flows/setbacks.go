package flows

// A step that fails is taken again when what stood in its way may have gone: after
// an epoch, when bandwidth comes free here, or after a wait.

import (
	"cmp"
	"errors"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
)

// setback is why a step last failed, and under which version of the membership.
type setback struct {
	reason  error
	version uint64
	// timer is nil unless it waits. It goes with the setback, so none outlives its reason.
	timer *time.Timer
	// waits counts those that have run out.
	waits int
	// nudges counts the tries that other domains' paths have caused, by freeing bandwidth.
	nudges int
	// mayUseReserve lets a flow that is down spend what the budgets keep for repairs. That
	// ends with a clear no, a failed check or reserveWaits, since another domain can make
	// every try fail. News from a domain whose epochs have not come to nothing renews it.
	mayUseReserve bool
}

const (
	maxDoublings = 5
	reserveWaits = 2
	freeNudges   = 8
)

// backoff doubles from the life of a hold to 32 times that. A backup is in less of a hurry.
func backoff(hold time.Duration, s step, waits int) time.Duration {
	if s == protect {
		waits += 2
	}
	return hold << min(waits, maxDoublings)
}

// putOff notes a failure. It is timed if no epoch would announce the remedy, such as
// free bandwidth or table space. Failing again during the wait does not lengthen it.
func (rs *records) putOff(name string, s step, reason error, version uint64, timed bool) {
	rs.edit(name, func(r *record) {
		if !timed {
			r.clear(s)
		}
		if r.setbacks == nil {
			r.setbacks = map[step]*setback{}
		}
		last := cmp.Or(r.setbacks[s], &setback{mayUseReserve: true})
		r.setbacks[s], last.reason, last.version = last, reason, version
		last.mayUseReserve = last.mayUseReserve && !foundNoPath(reason) && !errors.Is(reason, peer.ErrCheckFailed) && last.waits < reserveWaits
		if timed {
			rs.wait(name, s, last)
		}
	})
}

// wait needs the lock.
func (rs *records) wait(name string, s step, last *setback) {
	if last.timer != nil || rs.ctx.Err() != nil {
		return
	}
	last.timer = time.AfterFunc(backoff(rs.hold, s, last.waits), func() {
		rs.edit(name, func(r *record) {
			if r.setbacks[s] == last {
				last.timer, last.waits = nil, last.waits+1
				rs.insert(name, r, s, nil)
			}
		})
	})
}

// wake takes again the failed steps that are due, and counts them. It calls due under the lock.
func (rs *records) wake(due func(name string, s step, last *setback) bool) (count int) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	for name, r := range rs.waiting {
		for s, last := range r.setbacks {
			if due(name, s, last) {
				rs.insert(name, r, s, nil)
				count++
			}
		}
	}
	return count
}

// NudgeWaiting is RetryWaiting for bandwidth that another domain's path has freed. That costs
// it nothing, and each try spends our budgets, so a flow heeds a few and then one for each wait.
func (m *Manager) NudgeWaiting() {
	m.freed.Add(1)
	m.records.wake(func(_ string, s step, last *setback) bool {
		due := s != review && lacksBandwidth(last.reason) && last.nudges < freeNudges+last.waits
		if due {
			last.nudges++
		}
		return due
	})
}

// failure is why a step last failed, or nil.
func (rs *records) failure(name string, s step) (reason error) {
	rs.edit(name, func(r *record) {
		if last := r.setbacks[s]; last != nil {
			reason = last.reason
		}
	})
	return reason
}

func (rs *records) mayUseReserve(name string) (may bool) {
	rs.edit(name, func(r *record) { may = r.setbacks[recheck] == nil || r.setbacks[recheck].mayUseReserve })
	return may
}

func (rs *records) clear(name string, s step) { rs.edit(name, func(r *record) { r.clear(s) }) }

func (r *record) clear(s step) {
	r.setbacks[s].stop()
	delete(r.setbacks, s)
}

func (s *setback) stop() {
	if s != nil && s.timer != nil {
		s.timer.Stop()
	}
}
