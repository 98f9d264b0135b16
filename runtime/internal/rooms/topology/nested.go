package topology

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Elsewhere returns the hosts inside a destination that are not on its port.
// A path to that destination drops their packets.
func (n *Snapshot) Elsewhere(dst netip.Prefix) (hosts []topo.Host) {
	for _, h := range n.Graph.NestedHosts() {
		if h.Prefix.Bits() > dst.Bits() && dst.Contains(h.Prefix.Addr()) {
			if port, _ := n.HostPort(dst); port != h.At() {
				hosts = append(hosts, h)
			}
		}
	}
	return hosts
}

// PartlyServed names the hosts that some domain's paths pass over, and to which
// it has no path of their own.
func (n *Snapshot) PartlyServed(segments func() []*state.Segment) (problems []string) {
	if len(n.Graph.NestedHosts()) == 0 {
		return nil
	}
	type destination struct {
		source string
		prefix netip.Prefix
	}
	served := map[destination]bool{}
	for _, s := range segments() {
		if s.Live() && s.Exit == "" {
			served[destination{s.Claim.Source, s.Dst}] = true
		}
	}
	for d := range served {
		for _, h := range n.Elsewhere(d.prefix) {
			if !served[destination{d.source, h.Prefix}] {
				problems = append(problems, fmt.Sprintf("a flow of domain %q to %s does not deliver to %s, which is on %s and needs a flow of its own",
					d.source, d.prefix, h.Prefix, h.At().Describe()))
			}
		}
	}
	slices.Sort(problems)
	return problems
}
