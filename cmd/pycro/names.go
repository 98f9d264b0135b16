package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// warnIfOdd is for a name that must match one which this command cannot see.
func (p printer) warnIfOdd(kind, name string) {
	if oddity := textfile.Oddity(name); oddity != "" {
		p.warn(fmt.Sprintf("%s %s has %s, and matches only one that has it too", kind, textfile.Quote(name), oddity))
	}
}

// warnOfClasses knows this domain's policies alone. Another domain's status names its own.
func (s session) warnOfClasses(ctx context.Context, specs ...api.FlowSpec) {
	classes := slices.Compact(slices.Sorted(slices.Values(mapped(specs, func(spec api.FlowSpec) string { return spec.Class }))))
	if classes = slices.DeleteFunc(classes, func(class string) bool { return class == "" }); len(classes) == 0 {
		return
	}
	for _, class := range classes {
		s.warnIfOdd("class", class)
	}
	if network, err := s.Network(ctx); err == nil && network.Domain != nil {
		groups := mapped(classes, func(class string) topo.Group { return topo.Group{Source: network.Domain.Name, Class: class} })
		s.warn(mapped(network.Domain.NearMisses(groups...), (*textfile.Error).Error)...)
	}
}

// dropOwnDomain lets switches be written as domain/switch, as scenarios do,
// unless one has that very name.
func (s session) dropOwnDomain(ctx context.Context, names ...*string) error {
	for _, name := range names {
		if !strings.Contains(*name, "/") {
			continue
		}
		network, err := s.Network(ctx)
		if err != nil {
			return err
		}
		literal := slices.ContainsFunc(network.Domain.Switches, func(sw topo.Switch) bool { return sw.Name == *name })
		if bare, own := strings.CutPrefix(*name, network.Domain.Name+"/"); own && bare != "" && !literal {
			*name = bare
		}
	}
	return nil
}

func switchNames(ctx context.Context, s session) ([]string, error) {
	network, err := s.Network(ctx)
	if err != nil {
		return nil, err
	}
	return mapped(network.Domain.Switches, func(s topo.Switch) string { return s.Name }), nil
}

func interlinkNames(ctx context.Context, s session) ([]string, error) {
	network, err := s.Network(ctx)
	if err != nil {
		return nil, err
	}
	return mapped(network.Domain.Borders, func(b topo.Border) string { return b.Interlink }), nil
}
