package federation

import (
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// fit returns a network as it is to be under f: without the borders and policies
// that concern what f lacks, and with the given borders in place of its own. An
// interlink that has no border gets the lowest free port.
func fit(network *topo.Domain, f *topo.Federation, borders []topo.Border) (*topo.Domain, error) {
	fitted := network.Clone()
	fitted.Borders = slices.DeleteFunc(fitted.Borders, func(b topo.Border) bool { return hasBorder(borders, b.Interlink) })
	fitted.Borders = slices.DeleteFunc(append(fitted.Borders, borders...), func(b topo.Border) bool {
		l, _ := f.Interlink(b.Interlink)
		return !touches(l, network.Name)
	})
	fitted.Policies = slices.DeleteFunc(fitted.Policies, func(p topo.Policy) bool {
		_, member := f.Member(p.Match.SrcDomain)
		return p.Match.SrcDomain != "" && !member
	})
	return fitted, fitted.Validate(f)
}

func hasBorder(borders []topo.Border, interlink string) bool {
	return slices.ContainsFunc(borders, func(b topo.Border) bool { return b.Interlink == interlink })
}

func touches(l topo.Interlink, domain string) bool {
	return l.From.Domain == domain || l.To.Domain == domain
}

// lacking names the interlinks of a domain in f that other lacks, or has between other switches.
func lacking(f, other *topo.Federation, domain string) (names []string) {
	for _, l := range f.Interlinks {
		namesake, _ := other.Interlink(l.Name)
		near, far, _ := l.Leaving(domain)
		if otherNear, otherFar, _ := namesake.Leaving(domain); touches(l, domain) && (near != otherNear || far != otherFar) {
			names = append(names, l.Name)
		}
	}
	return names
}

// withAddressesOf returns f itself unless next, which may be nil, gives its members further addresses.
func withAddressesOf(f, next *topo.Federation) *topo.Federation {
	if next == nil {
		return f
	}
	merged, grown := *f, false
	merged.Domains = slices.Clone(f.Domains)
	for i, m := range f.Domains {
		card, _ := next.Member(m.Name)
		for _, address := range card.Addresses {
			if own := &merged.Domains[i].Addresses; !slices.Contains(*own, address) {
				*own, grown = append(slices.Clip(*own), address), true
			}
		}
	}
	if !grown {
		return f
	}
	return &merged
}
