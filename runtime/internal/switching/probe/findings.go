package probe

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

// wrongAnswerMemory outlasts the wait of a link that is down for its next probe.
const wrongAnswerMemory = time.Minute

func describePorts(g *topo.Graph, f *topo.Federation) map[p4.MAC]string {
	ports := map[p4.MAC]string{}
	for _, interlink := range f.Interlinks {
		for _, end := range []topo.Endpoint{interlink.From, interlink.To} {
			ports[dataplane.BorderMAC(end.Domain, interlink.Name)] = fmt.Sprintf("the end of interlink %q in domain %q", interlink.Name, end.Domain)
		}
	}
	for _, arc := range g.Arcs() {
		ports[dataplane.PortMAC(g, arc.From)] = arc.From.Describe()
	}
	return ports
}

// checkFarEnd takes a far end that gives no MAC, as a released pipeline does, on trust.
// A wrong one is decisive if it is a known port's. That never holds on an interlink,
// or a neighbour could test guesses at our switches' names by how soon it fails.
func (l *link) checkFarEnd(at topo.Port, far p4.MAC, now time.Time) (right, decisive bool) {
	want := l.ends[0].far
	if at != l.ends[0].Port {
		want = l.ends[1].far
	}
	if far == want || far == (p4.MAC{}) {
		l.named, l.miscabled = far == want, ""
		return true, true
	}
	reached, known := l.monitor.ports[far]
	l.miscabledAt, l.miscabled = now, fmt.Sprintf("%s is miscabled: it reaches %s, and should reach %s",
		at.Describe(), cmp.Or(reached, "a port that is neither this domain's nor on an interlink"), l.monitor.ports[want])
	return false, known && !l.isInterlink()
}

// A Finding is what probes have shown of a link, beyond whether it is up.
type Finding struct {
	// MTU is the largest IP packet that it carries, if that is less than it should.
	MTU     uint16
	Problem string
}

// Findings has the links that have a problem, each under its first lane.
func (m *Monitor) Findings() map[state.Lane]Finding {
	m.mu.Lock()
	defer m.mu.Unlock()
	findings := map[state.Lane]Finding{}
	for _, l := range m.links {
		switch {
		case l.down && l.miscabled != "" && time.Since(l.miscabledAt) < wrongAnswerMemory:
			findings[l.lanes[0]] = Finding{Problem: l.miscabled}
		case !l.down && l.size.limit != 0:
			problem := fmt.Sprintf("%s carries IP packets of at most %d bytes: it needs an MTU of %d for those of %d",
				l.describe(), l.size.limit, l.size.target+dataplane.LabelBytes, l.size.target)
			if l.tooSmall() {
				problem += fmt.Sprintf(", and counts as down until it has the %d that IPv6 needs", ipv6MTU+dataplane.LabelBytes)
			}
			findings[l.lanes[0]] = Finding{l.size.limit, problem}
		}
	}
	return findings
}

func (l *link) describe() string {
	if l.isInterlink() {
		return l.lanes[0].String()
	}
	return fmt.Sprintf("the link from %s to switch %q", l.ends[0].Describe(), l.ends[1].Switch)
}
