// Package strict builds a shortest-path tree under encryption, so that each
// domain learns the distances and parents of its own gateways and nothing else.
//
// Every domain sends the source its edge weights under threshold Paillier, with
// its policy folded in. The source and then the helper shuffle the nodes, so
// that neither knows which is which. Then they run Dijkstra's algorithm: a
// Secure-If tournament finds the open node with the least key, and a batch of
// Secure-Ifs relaxes all other open nodes by its row of weights. Both see the
// winner's place in the shuffled order. As no two keys are equal, those places
// are a uniform permutation whatever the network. At the end they undo the
// shuffles, and each domain decrypts its own gateways.
//
// For n nodes that takes n² comparisons. The number and size of all messages
// follow from the public federation alone.
package strict

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/dgk"
	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/topo"
)

// Helper returns the member that answers a source's Secure-Ifs.
func Helper(m *layout.Map, source int) int { return (source + 1) % len(m.Members) }

// Work returns the number of comparisons in a tree, and their greatest width.
func Work(m *layout.Map) (comparisons, width int) {
	g := newGraph(m)
	return len(g.nodes) * len(g.nodes), g.keyWidth() + 1
}

// member is one domain's state in one computation.
type member struct {
	*secif.Tools
	job   *layout.Job
	graph *graph
	net   wire.Net
}

// Tree runs the protocol at one member, and returns the entries of the tree
// into its domain.
func Tree(ctx context.Context, net wire.Net, job *layout.Job, tools *secif.Tools) ([]topo.Entry, error) {
	m := &member{Tools: tools, job: job, graph: newGraph(job.Map), net: net}
	if m.graph.keyWidth() > dgk.MaxWidth {
		return nil, fmt.Errorf("strict cannot compare costs below %d among %d nodes: lower cost_bits", job.Limit, len(m.graph.nodes))
	}
	run := m.contribute
	if job.Self == job.Source {
		run = m.lead
	}
	entries, err := run(ctx)
	if err != nil {
		return nil, err
	}
	m.progress(0)
	return entries, nil
}

// contribute is the part of every member but the source.
func (m *member) contribute(ctx context.Context) ([]topo.Entry, error) {
	source := m.peer(m.job.Source)
	if err := source.SendValues(ctx, m.Paillier.Plain(m.input())); err != nil {
		return nil, err
	}
	if m.job.Self == Helper(m.job.Map, m.job.Source) {
		if err := m.help(ctx, secif.Helper{Peer: source}); err != nil {
			return nil, err
		}
	}
	return m.learnResult(ctx, source)
}

// input returns the first keys of the member's gateways, and then the steps
// along its edges.
func (m *member) input() []*big.Int {
	g, local := m.graph, m.job.Local
	var input []*big.Int
	for _, n := range g.gateways[m.job.Self] {
		// Nothing improves on zero, so a barred gateway is not told the
		// distance at which it could have been reached. No edge leaves it.
		distance := g.Limit
		if m.job.Barred(g.nodes[n].gateway) {
			distance = 0
		}
		input = append(input, g.key(distance, n))
	}
	for _, e := range g.edges[m.job.Self] {
		var weight topo.Cost
		switch from := g.nodes[e.from].gateway; {
		case e.link == inside && m.job.FromRoot(from) == 0:
			// No path comes back through the root, and the root's own edges
			// say where it may go. A shared tree has none to the other
			// gateways, and this edge would carry it out through them all.
			weight = topo.Unreachable
		case e.link == inside:
			weight = local.Inner[from][g.nodes[e.to].gateway]
		default:
			// Traffic from the root leaves by the root's own edges, so
			// whatever takes this one is in transit.
			weight = local.Transit.Plus(m.job.ExitCost(e.link))
		}
		input = append(input, g.step(g.Cap(weight), e.from, e.to))
	}
	return input
}

// learnResult decrypts the keys and parents of the member's gateways.
func (m *member) learnResult(ctx context.Context, from secif.Peer) ([]topo.Entry, error) {
	g := m.graph
	own := g.gateways[m.job.Self]
	keys, err := from.LearnValues(ctx, len(own), g.keyWidth())
	if err != nil {
		return nil, err
	}
	parents, err := from.LearnTags(ctx, len(own))
	if err != nil {
		return nil, err
	}
	var entries []topo.Entry
	for i, n := range own {
		distance := topo.Cost(keys[i].Uint64() >> g.indexBits)
		parent, ok := g.untag(parents[i])
		link, arrives := g.arrivals[[2]int{parent, n}]
		switch {
		case !ok || distance > g.Limit || keys[i].Cmp(g.key(distance, n)) != 0,
			arrives && (distance == 0 || distance == g.Limit),
			!arrives && parent != noNode && !slices.Contains(own, parent):
			return nil, from.Blame(errors.New("a distance or parent that the gateway cannot have"))
		case arrives:
			entries = append(entries, topo.Entry{Interlink: g.Links[link].Name, Distance: distance})
		}
	}
	return entries, nil
}

func (m *member) peer(member int) secif.Peer { return m.With(m.net, m.job.Members[member]) }

// progress reports in comparisons, which track time better than nodes do.
func (m *member) progress(open int) {
	total := len(m.graph.nodes) * len(m.graph.nodes)
	m.job.Progress(total-open*open, total)
}
