package member

import (
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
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
			return nil, peer.ErrRefused.Saying("domain %q runs a release that %s", p.Domain, lack)
		}
	}
	return members, nil
}

// lackOf says why a domain's release keeps it out, if it does. One that knows no
// backups would ignore what to leave out.
func (m *Member) lackOf(p peer.Status, r *Request) string {
	switch {
	case r.Disjoint != nil && !p.Backups:
		return "has no backups"
	case m.RefuseOldPeers && !p.Binds:
		return "this domain refuses (refuse_old_peers)"
	}
	return ""
}

// AllBind is false if any of the domains is on a release that knows no demands and no fresh salt.
func (m *Member) AllBind(domains []string) bool {
	return !slices.ContainsFunc(m.Mesh.Peers(), func(p peer.Status) bool { return !p.Binds && slices.Contains(domains, p.Domain) })
}
