package topology

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

const maxObstaclesNamed = 3

// WhyUnreachable explains a flow of this domain for which no path was found. It
// is for the operator alone, and blames only what this domain can see.
func (n *Snapshot) WhyUnreachable(f *topo.Federation, class string, src, dst netip.Prefix) string {
	domain := n.Graph.Domain().Name
	rule := n.Graph.Domain().Rule(topo.Group{Source: domain, Class: class})
	destination, _ := f.Owner(dst)
	first, _ := n.HostPort(src)
	last, _ := n.HostPort(dst)
	leadsThere := joinedTo(f, destination)
	switch {
	case rule.Deny:
		return fmt.Sprintf("this domain's own policy denies class %q", class)
	case slices.Contains(rule.Avoid, first.Switch):
		return fmt.Sprintf("this domain's own policy keeps class %q off its first switch, %q", class, first.Switch)
	case destination == domain && last.Switch == "":
		return fmt.Sprintf("no hosts entry of this domain holds all of %s", dst)
	case !leadsThere[domain]:
		return fmt.Sprintf("no chain of interlinks joins this domain to %q", destination)
	}

	reached, exits, obstacles := n.explore(first.Switch, rule)
	here := strings.Join(obstacles[:min(len(obstacles), maxObstaclesNamed)], "; ")
	if len(obstacles) > maxObstaclesNamed {
		here += fmt.Sprintf("; and %d more", len(obstacles)-maxObstaclesNamed)
	}
	switch {
	case destination == domain && reached[last.Switch]:
		return "every path costs more than the federation's cost_bits allow"
	case destination == domain && here == "":
		return fmt.Sprintf("no link joins switch %q to %q, and no way was found through other domains", first.Switch, last.Switch)
	case destination == domain:
		return fmt.Sprintf("switch %q is cut off from %q: %s", last.Switch, first.Switch, here)
	case exits == 0 && here == "":
		return fmt.Sprintf("no link joins switch %q to an interlink", first.Switch)
	case exits == 0:
		return fmt.Sprintf("switch %q has no way out of this domain: %s", first.Switch, here)
	case here != "":
		return fmt.Sprintf("no path was found over the interlinks that are open, and %s", here)
	}
	return "no path was found; the cause lies beyond this domain's border, and other domains do not disclose it"
}

// joinedTo returns the domains that interlinks join to one.
func joinedTo(f *topo.Federation, domain string) map[string]bool {
	joined := map[string]bool{domain: true}
	for size := 0; size < len(joined); {
		size = len(joined)
		for _, l := range f.Interlinks {
			if joined[l.From.Domain] || joined[l.To.Domain] {
				joined[l.From.Domain], joined[l.To.Domain] = true, true
			}
		}
	}
	return joined
}

// explore returns the switches that a flow can reach, the interlinks that it
// can leave by, and what keeps it from the rest.
func (n *Snapshot) explore(start string, rule topo.Policy) (reached map[string]bool, exits int, obstacles []string) {
	leaving := map[string][]topo.Arc{}
	for _, arc := range n.Graph.Arcs() {
		leaving[arc.From.Switch] = append(leaving[arc.From.Switch], arc)
	}
	reached = map[string]bool{start: true}
	var blocked []topo.Arc
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		for _, arc := range leaving[queue[0]] {
			switch {
			case !n.Usable(arc) || slices.Contains(rule.Avoid, arc.To.Switch):
				blocked = append(blocked, arc)
			case arc.Interlink != "":
				exits++
			case !reached[arc.To.Switch]:
				reached[arc.To.Switch], queue = true, append(queue, arc.To.Switch)
			}
		}
	}
	for _, arc := range blocked {
		if obstacle := describeObstacle(n, arc); !reached[arc.To.Switch] && !slices.Contains(obstacles, obstacle) {
			obstacles = append(obstacles, obstacle)
		}
	}
	return reached, exits, obstacles
}

func describeObstacle(n *Snapshot, arc topo.Arc) string {
	lane, link := state.LaneOf(arc), fmt.Sprintf("the link from %q to %q", arc.From.Switch, arc.To.Switch)
	if arc.Interlink != "" {
		link = lane.String()
	}
	switch {
	case n.Lost[arc.To.Switch]:
		return fmt.Sprintf("switch %q does not answer", arc.To.Switch)
	case n.DrainedSwitches[arc.To.Switch]:
		return fmt.Sprintf("switch %q is drained", arc.To.Switch)
	case n.Down[lane]:
		return link + " is down"
	case n.Drained[lane]:
		return link + " is drained"
	case n.closed[lane]:
		return link + " is down or drained at its far end"
	case n.unwatched[lane]:
		return link + " leads to a domain that does not answer"
	}
	return fmt.Sprintf("this domain's own policy avoids switch %q", arc.To.Switch)
}

// Confines reports whether a network alone leaves a flow of its own no new path.
func Confines(n *Snapshot, class string, src, dst netip.Prefix) bool {
	rule := n.Graph.Domain().Rule(topo.Group{Source: n.Graph.Domain().Name, Class: class})
	first, _ := n.HostPort(src)
	last, _ := n.HostPort(dst)
	if rule.Deny || slices.Contains(rule.Avoid, first.Switch) {
		return true
	}
	reached, exits, _ := n.explore(first.Switch, rule)
	return exits == 0 && !reached[last.Switch]
}

// Shuts reports whether no new path could end where a segment does.
func Shuts(n *Snapshot, s *state.Segment) bool {
	rule := n.Graph.Domain().Rule(s.Group())
	last, _ := n.HostPort(s.Dst)
	return s.Exit == "" && (rule.Deny || last.Switch == "" || !n.InService(last.Switch) ||
		slices.Contains(rule.Avoid, last.Switch) || !n.Graph.Admits(s.Claim.Source, s.Dst))
}
