package flows

import (
	"cmp"
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	maxDSCP           = 63
	maxIdempotencyKey = 200
)

// CheckSpec says why a flow could not start here. It also fills in the default class.
func (m *Manager) CheckSpec(spec *api.FlowSpec) error {
	spec.Class = cmp.Or(spec.Class, topo.DefaultClass)
	err := cmp.Or(topo.CheckName("flow", spec.Name), topo.CheckName("class", spec.Class), checkDemand(spec.Bandwidth),
		checkPrefix("src", spec.Src), checkPrefix("dst", spec.Dst))
	if err != nil {
		return api.Errorf(api.CodeInvalid, "%v", err)
	}
	owner, _ := m.Federation.Owner(spec.Src)
	_, served := m.Network.Now().Graph.Host(spec.Src)
	switch {
	case spec.Src.Addr().Is4() != spec.Dst.Addr().Is4():
		return api.Errorf(api.CodeInvalid, "src %s and dst %s are of different IP versions", spec.Src, spec.Dst)
	case spec.DSCP != nil && *spec.DSCP > maxDSCP:
		return api.Errorf(api.CodeInvalid, "dscp %d is above %d", *spec.DSCP, maxDSCP)
	case owner != m.Domain:
		return api.Errorf(api.CodeInvalid, "src %s is not within the prefixes of domain %q: a flow is added where it starts", spec.Src, m.Domain)
	case !served:
		return api.Errorf(api.CodeInvalid, "src %s is not within any of the network's hosts", spec.Src)
	case m.Owner(spec.Dst) == "":
		return api.Errorf(api.CodeInvalid, "dst %s is not within the prefixes of any domain", spec.Dst)
	}
	return nil
}

// checkOwner refuses to change a mesh's flow, which may be nil.
func checkOwner(f *state.Flow) error {
	if f != nil && f.Mesh != "" {
		return api.Errorf(api.CodeConflict, "mesh %q keeps flow %q: add a flow from %s to %s to take its place, or take a site out of the mesh", f.Mesh, f.Name, f.Src, f.Dst)
	}
	return nil
}

func checkPrefix(field string, p netip.Prefix) error {
	switch {
	case !p.IsValid():
		return api.Errorf(api.CodeInvalid, "%s is missing: give a prefix such as 10.1.0.0/24", field)
	case p != p.Masked():
		return api.Errorf(api.CodeInvalid, "%s %s has host bits set: did you mean %s?", field, p, p.Masked())
	}
	return nil
}

func checkDemand(bandwidth topo.Mbps) error {
	if bandwidth > topo.MaxDemand {
		return api.Errorf(api.CodeInvalid, "bandwidth %d is above the limit of %d Mbit/s", uint64(bandwidth), uint64(topo.MaxDemand))
	}
	return nil
}
