package member

import (
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// MembersFor are the domains that compute for a request.
func (m *Member) MembersFor(r *Request, needed ...string) (peer.Membership, error) {
	members := m.Mesh.Membership(append([]string{r.Destination, r.Preferred}, needed...)...)
	for _, p := range m.Mesh.Peers() {
		_, member := members[p.Domain]
		lack := m.lackOf(p, r)
		if !member || lack == "" {
			continue
		}
		if p.Epoch == (peer.Epoch{}) {
			return nil, fmt.Errorf("%w: domain %q has not been reached yet", peer.ErrUnavailable, p.Domain)
		}
		if delete(members, p.Domain); p.Domain == r.Destination {
			return nil, peer.ErrRefused.Saying("domain %q %s", p.Domain, lack)
		}
	}
	return members, nil
}

// Excluded says, for each domain that answers and yet cannot compute for a request, why not.
func (m *Member) Excluded(r *Request) (reasons []string) {
	for _, p := range m.Mesh.Peers() {
		if lack := m.lackOf(p, r); lack != "" && p.Connected {
			reasons = append(reasons, fmt.Sprintf("domain %q %s", p.Domain, lack))
		}
	}
	return reasons
}

// lackOf says what keeps a domain out, if anything. A release that knows no backups would
// ignore what to leave out, and one that knows no bookings their interval.
func (m *Member) lackOf(p peer.Status, r *Request) string {
	switch {
	case r.Disjoint != nil && !p.Backups, r.Disjoint.GetPart() != peerpb.Disjoint_WHOLE && !p.Binds:
		return "runs a release that has no backups"
	case m.RefuseOldPeers && !p.Binds:
		return "runs a release that this domain refuses (refuse_old_peers)"
	case r.MaxDelay > 0 && !p.Binds:
		return "runs a release that has no bounds on delay"
	case r.Timed() && !p.Binds:
		return "runs a release that has no bookings"
	case r.Timed():
		return p.ClockProblem()
	}
	return ""
}

// AllBind is false if any of the domains is on a release that knows no demands and no fresh salt.
func (m *Member) AllBind(domains []string) bool {
	return !slices.ContainsFunc(m.Mesh.Peers(), func(p peer.Status) bool { return !p.Binds && slices.Contains(domains, p.Domain) })
}
