package peer

import (
	"maps"
	"slices"
	"time"
)

// Status is another domain as seen from here. One that is neither connected
// nor silent is being looked for.
type Status struct {
	Domain            string
	Connected, Silent bool
	Problem           string
	skew              time.Duration
	advert
}

// advert is what a domain last said of itself.
type advert struct {
	Epoch Epoch
	// Closed lists the interlinks to here on which it takes no new path.
	Closed      []string
	Windows     []Window
	unreachable []string
	// Backups says that it can hold backups, and Binds that it binds each path to its computation. An earlier release cannot.
	Backups, Binds bool
}

func (a advert) equal(b advert) bool {
	return a.Epoch == b.Epoch && a.Backups == b.Backups && a.Binds == b.Binds &&
		slices.Equal(a.unreachable, b.unreachable) && slices.Equal(a.Closed, b.Closed) && slices.Equal(a.Windows, b.Windows)
}

func (l *link) status() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	return Status{l.domain, l.leader != nil, l.silent, l.problem, l.skew, l.advert}
}

// Peers lists the other domains by name.
func (m *Mesh) Peers() []Status {
	peers := make([]Status, 0, len(m.links))
	for _, domain := range slices.Sorted(maps.Keys(m.links)) {
		peers = append(peers, m.links[domain].status())
	}
	return peers
}

// JustLost lists the domains that have fallen silent of late, or are about to: their
// neighbours give up on them by timers of their own.
func (m *Mesh) JustLost() (domains []string) {
	silence := m.endpoint.cfg.Silence
	for domain, l := range m.links {
		if l.heardSince(time.Now().Add(-3*silence)) && !l.heardSince(time.Now().Add(-silence/2)) {
			domains = append(domains, domain)
		}
	}
	return domains
}

// Silent reports whether a domain has been given up on, for now.
func (m *Mesh) Silent(domain string) bool {
	l := m.links[domain]
	return l != nil && l.status().Silent
}

// Alive reports whether a domain answers, or at least calls. One that has another
// federation file is Silent, and a third can bring that about during a change.
func (m *Mesh) Alive(domain string) bool {
	_, calls := m.PositionOf(domain)
	return calls || !m.Silent(domain)
}

// SilentToAll reports whether neither this domain nor any that it reaches hears from another.
func (m *Mesh) SilentToAll(domain string) bool {
	return m.Silent(domain) && !slices.ContainsFunc(m.Peers(), func(p Status) bool {
		return !p.Silent && !slices.Contains(p.unreachable, domain)
	})
}
