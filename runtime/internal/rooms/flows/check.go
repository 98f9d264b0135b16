package flows

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	maxDSCP           = 63
	maxIdempotencyKey = 200
)

// CheckSpec says why a flow could not start here. It also fills in the default class.
func (c *Config) CheckSpec(spec *api.FlowSpec) error {
	spec.Class = cmp.Or(spec.Class, topo.DefaultClass)
	if faults := c.SpecFaults(*spec); faults != nil {
		return api.Errorf(api.CodeInvalid, "%s", faults[0].Message)
	}
	return nil
}

// SpecFaults has every such reason, each at the path of its field.
func (c *Config) SpecFaults(spec api.FlowSpec) (faults []*textfile.Error) {
	note := func(field string, err error) (sound bool) {
		if err != nil {
			faults = append(faults, textfile.Errorf(field, "%v", err))
		}
		return err == nil
	}
	note("name", topo.CheckName("flow", spec.Name))
	note("class", topo.CheckName("class", spec.Class))
	note("bandwidth", checkDemand(spec.Bandwidth))
	note("end", spec.CheckTimes(topo.Now()))
	if spec.Timed() && !c.Log.MayWrite(state.Format3) {
		note("start", errors.New("a start or an end needs this release on every replica"))
	}
	if spec.MaxDelay > topo.MaxDelay {
		note("max_delay", fmt.Errorf("max_delay %s is above the limit of 60s", spec.MaxDelay))
	} else if spec.MaxDelay > 0 && !c.Log.MayWrite(state.Format3) {
		note("max_delay", errors.New("max_delay needs this release on every replica"))
	}
	src, dst := note("src", checkPrefix("src", spec.Src)), note("dst", checkPrefix("dst", spec.Dst))
	if src && dst && spec.Src.Addr().Is4() != spec.Dst.Addr().Is4() {
		note("dst", fmt.Errorf("src %s and dst %s are of different IP versions", spec.Src, spec.Dst))
	}
	if spec.DSCP != nil && *spec.DSCP > maxDSCP {
		note("dscp", fmt.Errorf("dscp %d is above %d", *spec.DSCP, maxDSCP))
	}
	if _, served := c.Network.Now().Graph.Host(spec.Src); src && c.Owner(spec.Src) != c.Domain {
		note("src", fmt.Errorf("src %s is not within the prefixes of domain %q: a flow is added where it starts", spec.Src, c.Domain))
	} else if src && !served {
		note("src", fmt.Errorf("src %s is not within any of the network's hosts", spec.Src))
	}
	if dst && c.Owner(spec.Dst) == "" {
		note("dst", fmt.Errorf("dst %s is not within the prefixes of any domain", spec.Dst))
	}
	return faults
}

// checkChange refuses to change a flow that is not there, or is a mesh's.
func checkChange(name string, f *state.Flow) error {
	switch {
	case f == nil:
		return state.NoSuchFlow(name)
	case f.Mesh != "":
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
