package peer

import (
	"maps"
	"slices"
	"time"
)

// LeaveOut keeps a live domain out of each Membership that does not want it,
// for a while. It reports whether the domain was in until now. The end of that
// time is a change of membership, so that flows return to their cheapest paths.
func (m *Mesh) LeaveOut(domain string, d time.Duration) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.leftOut[domain] {
		return false
	}
	m.leftOut[domain] = true
	time.AfterFunc(d, func() {
		m.mu.Lock()
		delete(m.leftOut, domain)
		m.mu.Unlock()
		if m.ctx.Err() == nil {
			m.changed()
		}
	})
	return true
}

// LeftOut lists those domains.
func (m *Mesh) LeftOut() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.leftOut))
}
