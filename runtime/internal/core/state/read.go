package state

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

func read[T any](m *Machine, get func() T) T {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return get()
}

// Applied counts the commands that this Machine has seen.
func (m *Machine) Applied() uint64 { return read(m, func() uint64 { return m.applied }) }

// Conditions has a nil Domain until a network has been set.
func (m *Machine) Conditions() Conditions {
	return read(m, func() Conditions { return m.conditions })
}

// Flow returns nil for an unknown name.
func (m *Machine) Flow(name string) *Flow { return read(m, func() *Flow { return m.flows[name] }) }

// FlowByID returns nil for an unknown ID.
func (m *Machine) FlowByID(id string) *Flow { return read(m, func() *Flow { return m.flowByID[id] }) }

// Flows is in no order.
func (m *Machine) Flows() []*Flow {
	return read(m, func() []*Flow { return slices.Collect(maps.Values(m.flows)) })
}

// FlowsFrom returns up to limit flows in the order of their names, from a name on.
func (m *Machine) FlowsFrom(name string, limit int) []*Flow {
	return read(m, func() (flows []*Flow) {
		m.flowNames.AscendGreaterOrEqual(name, func(name string) bool {
			flows = append(flows, m.flows[name])
			return len(flows) < limit
		})
		return flows
	})
}

// Admit returns why a flow could not be added now, or nil.
func (m *Machine) Admit(spec FlowSpec, limit int) error {
	f := &Flow{FlowSpec: spec, Phase: PhaseAt(spec.Interval, topo.Now())}
	return read(m, func() error { return m.admit(f, limit+m.ended) })
}

// CountFlows returns how many flows count against a limit, and how many have ended, and so do not.
func (m *Machine) CountFlows() (live, ended int) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return len(m.flows) - m.ended, m.ended
}

// Segment returns nil for an unknown key.
func (m *Machine) Segment(key Key) *Segment {
	return read(m, func() *Segment { return m.segment(key) })
}

// SegmentsOf lists this domain's parts of one path.
func (m *Machine) SegmentsOf(path string) []*Segment {
	return read(m, func() []*Segment { return slices.Collect(maps.Values(m.segments[path])) })
}

// Segments is in no order.
func (m *Machine) Segments() []*Segment { return read(m, m.allSegments) }

func (t *tables) allSegments() []*Segment {
	all := make([]*Segment, 0, len(t.segments))
	for _, parts := range t.segments {
		for _, s := range parts {
			all = append(all, s)
		}
	}
	return all
}

// CountSegments returns how many segments there are, and how many are held.
func (m *Machine) CountSegments() (total, held int) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for source, n := range m.paths {
		total += n
		held += m.holds[source]
	}
	return total, held
}

// PathsFrom lists the paths that were started for a flow of that name, whether
// or not they carry it.
func (m *Machine) PathsFrom(flow string) []string {
	return read(m, func() []string { return slices.Collect(maps.Keys(m.roots[flow])) })
}

// ReturnsFor counts the return flows that a domain has asked for.
func (m *Machine) ReturnsFor(domain string) int {
	return read(m, func() int { return m.returns[domain] })
}

// FreeOn is what an attempt could still reserve on a lane.
func (m *Machine) FreeOn(c Claim, lane Lane) topo.Mbps {
	return read(m, func() topo.Mbps { return m.ledger.free(resource{lane: lane}, &Segment{Claim: c}) })
}

// Free is the least that a source's path could still reserve on its segments
// here: MaxDemand if it has none.
func (m *Machine) Free(source, path string) topo.Mbps {
	return read(m, func() topo.Mbps {
		return m.ledger.freeFor(slices.DeleteFunc(slices.Collect(maps.Values(m.segments[path])), func(s *Segment) bool { return s.Claim.Source != source })...)
	})
}

// Reserved is as of now. It has an entry, perhaps zero, for each lane that a live segment uses.
func (m *Machine) Reserved() map[Lane]topo.Mbps {
	return read(m, func() map[Lane]topo.Mbps {
		reserved := make(map[Lane]topo.Mbps, len(m.ledger.accounts))
		for r, a := range m.ledger.accounts {
			if r.kind == onLink {
				reserved[r.lane] = a.reserved.at(topo.Now())
			}
		}
		return reserved
	})
}

// HasLabel reports whether a segment uses the label.
func (m *Machine) HasLabel(label uint32) bool {
	return read(m, func() bool { return m.labels[label] != nil })
}

// IngressOf is the first switch of the flow that carries exactly that traffic,
// or empty. A negative DSCP stands for any.
func (m *Machine) IngressOf(src, dst netip.Prefix, dscp int) string {
	return read(m, func() string {
		if f := m.meshFlows[src][dst]; f != nil && dscp < 0 {
			return f.Ingress
		}
		if f := m.flowByTraffic[Traffic{src, dst, max(dscp, -1)}]; f != nil {
			return f.Ingress
		}
		return ""
	})
}
