package state

import "net/netip"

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
