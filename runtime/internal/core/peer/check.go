package peer

import (
	"context"
	"net/netip"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// CheckIDs keeps what other domains choose fit to store, log and show.
func CheckIDs(ids ...string) error {
	for _, id := range ids {
		if len(id) < 16 || len(id) > 64 || strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") != "" {
			return ErrInvalid.Saying("an id must be 16 to 64 characters of base 32")
		}
	}
	return nil
}

// CheckEnds makes sure that a domain asks for traffic from its own prefix to
// one of ours, which it returns.
func (m *Mesh) CheckEnds(caller, theirs, ours string) (netip.Prefix, error) {
	far, errFar := netip.ParsePrefix(theirs)
	near, errNear := netip.ParsePrefix(ours)
	if errFar != nil || errNear != nil || far != far.Masked() || near != near.Masked() {
		return near, ErrInvalid.Saying("a prefix is malformed")
	}
	if owner, _ := m.endpoint.cfg.Federation.Owner(far); owner != caller {
		return near, ErrDenied.Saying("prefix %s is not the caller's", far)
	}
	if owner, _ := m.endpoint.cfg.Federation.Owner(near); owner != m.endpoint.cfg.Domain {
		return near, ErrDenied.Saying("prefix %s is not the callee's", near)
	}
	return near, nil
}

// CheckCrossing makes sure that the caller is the domain across the interlink.
// So a domain can touch only the paths that it exchanges with us.
func (m *Mesh) CheckCrossing(ctx context.Context, c *peerpb.Crossing) error {
	if m.Neighbor(c.GetInterlink()) != Caller(ctx) {
		return ErrDenied.Saying("the interlink does not join the caller and the callee")
	}
	return CheckIDs(c.GetPath())
}
