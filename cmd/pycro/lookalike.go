package main

import (
	"context"
	"fmt"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// warnIfOdd is for a name that must match one which this command cannot see.
func (p printer) warnIfOdd(kind, name string) {
	if oddity := textfile.Oddity(name); oddity != "" {
		p.warn([]string{fmt.Sprintf("%s %s has %s, and matches only one that has it too", kind, textfile.Quote(name), oddity)})
	}
}

// warnOfClass knows this domain's policies alone. Another domain's status names its own.
func (s session) warnOfClass(ctx context.Context, class string) {
	if class == "" {
		return
	}
	s.warnIfOdd("class", class)
	if network, err := s.Network(ctx); err == nil && network.Domain != nil {
		s.warn(mapped(network.Domain.NearMisses(topo.Group{Source: network.Domain.Name, Class: class}), (*textfile.Error).Error))
	}
}
