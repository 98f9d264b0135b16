package federation

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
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
	for i, mesh := range fitted.Meshes {
		fitted.Meshes[i].Domains = slices.DeleteFunc(mesh.Domains, func(name string) bool { return !slices.Contains(f.Names(), name) })
	}
	for _, host := range fitted.Hosts {
		if host.AllowFrom != nil {
			*host.AllowFrom = slices.DeleteFunc(*host.AllowFrom, func(name string) bool { return !slices.Contains(f.Names(), name) })
		}
	}
	return fitted, fitted.Validate(f)
}

// fitStated is fit where no operator is there to see a port being chosen. The borders
// that the network lacks must be among the spare ones.
func fitStated(network *topo.Domain, f *topo.Federation, spare []topo.Border) (*topo.Domain, error) {
	spare = slices.DeleteFunc(slices.Clone(spare), func(b topo.Border) bool { return hasBorder(network.Borders, b.Interlink) })
	fitted, err := fit(network, f, spare)
	if err != nil {
		return nil, err
	}
	for _, b := range fitted.Borders {
		if !hasBorder(network.Borders, b.Interlink) && !hasBorder(spare, b.Interlink) {
			return nil, fmt.Errorf("no border gives the port of interlink %q", b.Interlink)
		}
	}
	return fitted, nil
}

// ErrUnfitNetwork means that the domain cannot serve until an operator mends its network.
var ErrUnfitNetwork = errors.New("the network does not fit the federation in force")

// AdoptNetwork makes sure that the store has a network that fits the federation, which
// a restart may have changed. New borders then come from the network file, and all of the
// topology if the stored one still does not fit. The stored policies always stay.
func AdoptNetwork(setting *leadership.Setting, file *topo.Domain) error {
	conditions := setting.State.Conditions()
	if conditions.Domain == nil {
		network, err := fit(file, setting.Federation, nil)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnfitNetwork, err)
		}
		return setting.Log.Apply(state.Command{SetNetwork: &state.SetNetwork{Domain: network}})
	}
	network, err := fitStated(conditions.Domain, setting.Federation, file.Borders)
	if err != nil {
		replacement := file.Clone()
		replacement.Policies = conditions.Domain.Policies
		if network, _ = fitStated(replacement, setting.Federation, nil); network == nil {
			return fmt.Errorf("%w: %w", ErrUnfitNetwork, err)
		}
	}
	if conditions.HasNetwork(network) {
		return nil
	}
	change := &state.SetNetwork{Domain: network}
	if err := setting.State.CheckNetwork(change); err != nil {
		return fmt.Errorf("%w: %w", ErrUnfitNetwork, err)
	}
	setting.Logger.Warn("the federation has changed: the stored network is fitted to it from the network file")
	return setting.Log.Apply(state.Command{SetNetwork: change})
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
