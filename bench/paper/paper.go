// Package paper repeats the evaluation in Chen, Qian and Zhong,
// "Privacy-preserving Cross-domain Routing Optimization: A Cryptographic
// Approach", on the production controllers in a lab, and checks every result
// against a plaintext oracle.
//
// The maps are those of the Rocketfuel project (Spring, Mahajan and Wetherall,
// University of Washington). They are not included.
package paper

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/lab"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Options choose what is measured.
type Options struct {
	// Maps is the folder of the Rocketfuel files. Without it, networks of the
	// same sizes are generated.
	Maps string
	Seed uint64
	// Topologies are numbers from Table II, 1 to 30.
	Topologies []int
	// Trees and Demands are how many of each are measured on a topology.
	Trees, Demands int
	// GatewayFactors multiply the gateways of topology 30, and DomainCounts
	// spread them over so many domains. Only trees are measured on these.
	GatewayFactors, DomainCounts []int
	// Compare lists topologies on which one flow is set up under each protocol,
	// over a WAN of 30 ms and 1 Gbit/s, whatever Lab says of those three.
	Compare []int
	Lab     lab.Options
	// OnProgress, if set, hears how much of the work is done, and what is next.
	OnProgress func(fraction float64, next string)

	keyBits int // smaller in tests
}

const (
	maxRepetitions = 1000
	maxFactor      = 10
	maxDomains     = 50
)

// plan is what is measured on one topology, and in what lab.
type plan struct {
	shape
	trees, demands int
	lab            lab.Options
}

func (o Options) plans() ([]plan, error) {
	all := tableII()
	err := cmp.Or(
		within("topology", o.Topologies, 1, len(all)),
		within("topology", o.Compare, 1, len(all)),
		within("number of trees", []int{o.Trees}, 0, maxRepetitions),
		within("number of demands", []int{o.Demands}, 0, maxRepetitions),
		within("factor for gateways", o.GatewayFactors, 1, maxFactor),
		within("number of domains", o.DomainCounts, 2, maxDomains),
	)
	if err != nil {
		return nil, err
	}
	var plans []plan
	if o.Trees+o.Demands > 0 {
		for _, number := range distinct(o.Topologies) {
			plans = append(plans, plan{all[number-1], o.Trees, o.Demands, o.Lab})
		}
	}
	if o.Trees > 0 {
		for _, s := range growth(all[len(all)-1], distinct(o.GatewayFactors), distinct(o.DomainCounts)) {
			plans = append(plans, plan{s, o.Trees, 0, o.Lab})
		}
		for _, number := range distinct(o.Compare) {
			for _, protocol := range protocols {
				p := plan{all[number-1], 1, 0, o.Lab}
				p.series, p.protocol = wanSeries, protocol
				p.lab.Protocol, p.lab.RTT, p.lab.Rate = protocol, wanRTT, wanRate
				plans = append(plans, p)
			}
		}
	}
	if len(plans) == 0 {
		return nil, textfile.Errorf("", "there is nothing to measure: choose a topology, and at least one tree or demand")
	}
	return plans, nil
}

func within(what string, values []int, low, high int) error {
	for _, v := range values {
		if v < low || v > high {
			return textfile.Errorf("", "%s %d is not between %d and %d", what, v, low, high)
		}
	}
	return nil
}

func distinct(values []int) []int { return slices.Compact(slices.Sorted(slices.Values(values))) }

// Run measures one topology after another, each in a lab of its own. It stops at
// the first result that the oracle disputes. With an error it also returns the
// topologies that it had finished, if any.
func Run(ctx context.Context, o Options) (*Results, error) {
	plans, err := o.plans()
	if err != nil {
		return nil, err
	}
	networks, err := chooseNetworks(o.Maps, o.Seed)
	if err != nil {
		return nil, err
	}
	e := evaluation{Options: o, networks: networks, results: &Results{Generated: o.Maps == "", Seed: o.Seed, Protocol: string(cmp.Or(o.Lab.Protocol, topo.CR))}}
	for _, n := range networks {
		e.results.Networks = append(e.results.Networks, Network{n.id, n.domain.Name, len(n.domain.Switches), len(n.domain.Links), len(n.edgeRouters)})
	}
	for _, s := range plans {
		e.total += s.gateways * (startWork + s.trees*treeWork + s.demands*demandWork)
	}
	for _, s := range plans {
		if err := e.measure(ctx, s); err != nil {
			if len(e.results.Topologies) == 0 {
				e.results = nil
			}
			return e.results, fmt.Errorf("topology %s: %w", s.name, err)
		}
	}
	return e.results, nil
}
