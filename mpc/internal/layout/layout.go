// Package layout numbers the public part of a tree computation, in the same
// way at every member, and puts a member's private input in the same terms.
package layout

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// End is one end of an interlink.
type End struct {
	Member  int       // an index into Map.Members
	Gateway int       // an index into that member's Federation.Gateways
	Cost    topo.Cost // of the direction that leaves here
}

// Link is an interlink between two members.
type Link struct {
	Name string
	Ends [2]End // in the order of their members
}

// Leaving returns the end at a member and the other end. It reports false if
// the link does not touch that member.
func (l Link) Leaving(member int) (near, far End, touches bool) {
	if l.Ends[1].Member == member {
		return l.Ends[1], l.Ends[0], true
	}
	return l.Ends[0], l.Ends[1], l.Ends[0].Member == member
}

// Map is what all members know. It does not depend on the order or direction
// in which a copy of the federation lists its interlinks.
type Map struct {
	// Members are those with an interlink to another member, sorted. The rest
	// can take no part in any path, as everyone can see.
	Members []string
	Links   []Link // sorted by name
	Limit   topo.Cost
}

// New maps the part of a valid federation that lies among the given domains.
func New(f *topo.Federation, domains []string) *Map {
	m := &Map{Limit: f.Limit()}
	var inside []topo.Interlink
	for _, l := range f.Interlinks {
		if slices.Contains(domains, l.From.Domain) && slices.Contains(domains, l.To.Domain) {
			inside = append(inside, l)
			m.Members = append(m.Members, l.From.Domain, l.To.Domain)
		}
	}
	slices.Sort(m.Members)
	m.Members = slices.Compact(m.Members)

	gateways := make([][]string, len(m.Members))
	for i, name := range m.Members {
		gateways[i] = f.Gateways(name)
	}
	end := func(l topo.Interlink, domain string) End {
		near, _, cost := l.Leaving(domain)
		member := slices.Index(m.Members, domain)
		gateway, _ := slices.BinarySearch(gateways[member], near.Switch)
		return End{Member: member, Gateway: gateway, Cost: cost}
	}
	for _, l := range inside {
		first, second := min(l.From.Domain, l.To.Domain), max(l.From.Domain, l.To.Domain)
		m.Links = append(m.Links, Link{Name: l.Name, Ends: [2]End{end(l, first), end(l, second)}})
	}
	slices.SortFunc(m.Links, func(a, b Link) int { return cmp.Compare(a.Name, b.Name) })
	return m
}

// LinksOf returns the indices of the links that touch a member.
func (m *Map) LinksOf(member int) []int {
	var links []int
	for i, l := range m.Links {
		if _, _, touches := l.Leaving(member); touches {
			links = append(links, i)
		}
	}
	return links
}

// Cap returns the cost, or the limit in place of any cost that is no path.
func (m *Map) Cap(c topo.Cost) topo.Cost { return min(c, m.Limit) }

// Job is one member's view of a tree computation.
type Job struct {
	*Map
	Self, Source int // indices into Members
	Local        topo.Summary
	Progress     func(done, total int) // never nil
}

// CheckMembers refuses a list that is not sorted domains of the federation, or
// lacks one that is needed.
func CheckMembers(f *topo.Federation, members []string, needed ...string) error {
	for i, name := range members {
		if _, found := f.Member(name); !found {
			return fmt.Errorf("member %q is not in the federation", name)
		}
		if i > 0 && name <= members[i-1] {
			return errors.New("the members are not sorted, or one is repeated")
		}
	}
	for _, name := range needed {
		if !slices.Contains(members, name) {
			return fmt.Errorf("domain %q is not among the members", name)
		}
	}
	return nil
}

// CheckSummary refuses an input that does not fit a domain with so many gateways.
func CheckSummary(s topo.Summary, gateways int, isSource bool) error {
	misfit := func(row []topo.Cost) bool { return len(row) != gateways }
	switch {
	case len(s.Inner) != gateways || slices.ContainsFunc(s.Inner, misfit):
		return fmt.Errorf("the summary's inner distances do not fit the domain's %d gateways", gateways)
	case isSource && misfit(s.Root):
		return fmt.Errorf("the source's summary has %d root distances for %d gateways", len(s.Root), gateways)
	case !isSource && len(s.Root) != 0:
		return fmt.Errorf("the summary has a root, but this domain is not the source")
	}
	return nil
}

// Barred reports whether the member's policy keeps the traffic off a gateway.
func (j *Job) Barred(gateway int) bool { return j.Local.Inner[gateway][gateway] == topo.Unreachable }

// FromRoot returns the distance from the root to a gateway inside the domain.
func (j *Job) FromRoot(gateway int) topo.Cost {
	if j.Self != j.Source {
		return topo.Unreachable
	}
	return j.Local.Root[gateway]
}

// ExitCost returns the cost of leaving by one of the member's links, without
// the transit cost.
func (j *Job) ExitCost(link int) topo.Cost {
	near, _, _ := j.Links[link].Leaving(j.Self)
	if !j.Local.Exits[j.Links[link].Name] || j.Barred(near.Gateway) {
		return topo.Unreachable
	}
	return near.Cost
}
