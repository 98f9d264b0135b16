package strict

import (
	"context"
	"encoding/binary"
	"errors"
	"math/big"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/mpc/paillier"
	"github.com/pycro-sdn/pycro/topo"
)

const positionSize = 4

// inputs is what the members supplied.
type inputs struct {
	values paillier.Ciphertexts
	keys   map[int]int    // by gateway node: where its first key is in values
	steps  map[[2]int]int // by edge: where its step is
}

// lead is the source's part.
func (m *member) lead(ctx context.Context) ([]topo.Entry, error) {
	helper := secif.Source{Peer: m.peer(Helper(m.job.Map, m.job.Source))}
	in, err := m.collect(ctx)
	if err != nil {
		return nil, err
	}
	state, err := helper.Min(ctx, m.fromRoot(), m.firstState(in), m.graph.relaxSpan())
	if err != nil {
		return nil, err
	}
	order := m.NewShuffle(state.Len())
	if state, err = m.shuffle(ctx, helper, in, state, order); err != nil {
		return nil, err
	}
	if state, err = m.search(ctx, helper, state); err != nil {
		return nil, err
	}
	if err := helper.SendRecords(ctx, state); err != nil {
		return nil, err
	}
	if state, err = helper.RecvRecords(ctx, state.Len(), true); err != nil {
		return nil, err
	}
	return m.distribute(ctx, helper, order.Inverse().Records(state))
}

func (m *member) collect(ctx context.Context) (inputs, error) {
	g := m.graph
	in := inputs{keys: map[int]int{}, steps: map[[2]int]int{}}
	var batches []paillier.Ciphertexts
	for member := range g.Members {
		for _, n := range g.gateways[member] {
			in.keys[n] = len(in.keys) + len(in.steps)
		}
		for _, e := range g.edges[member] {
			in.steps[[2]int{e.from, e.to}] = len(in.keys) + len(in.steps)
		}
		if member == m.job.Self {
			batches = append(batches, m.Paillier.Plain(m.input()))
			continue
		}
		batch, err := m.peer(member).RecvValues(ctx, len(g.gateways[member])+len(g.edges[member]))
		if err != nil {
			return inputs{}, err
		}
		batches = append(batches, batch)
	}
	for _, e := range g.relays {
		in.steps[[2]int{e.from, e.to}] = len(in.keys) + len(in.steps)
		batches = append(batches, m.Paillier.Plain([]*big.Int{g.step(0, e.from, e.to)}))
	}
	in.values = m.Paillier.Concat(batches...)
	return in, nil
}

// fill returns a ciphertext for each node: the supplied one if there is any,
// and else one of a public value.
func (m *member) fill(in inputs, supplied func(node int) (int, bool), public func(node int) *big.Int) paillier.Ciphertexts {
	var known, unknown, places []int
	var defaults []*big.Int
	for n := range m.graph.nodes {
		if place, found := supplied(n); found {
			known, places = append(known, n), append(places, place)
		} else {
			unknown, defaults = append(unknown, n), append(defaults, public(n))
		}
	}
	joined := m.Paillier.Concat(in.values.Pick(places), m.Paillier.Plain(defaults))
	return joined.Pick(inverse(slices.Concat(known, unknown)))
}

// firstState returns every node's key and parent before the search.
func (m *member) firstState(in inputs) secif.Records {
	g := m.graph
	keys := m.fill(in,
		func(n int) (int, bool) { place, found := in.keys[n]; return place, found },
		func(n int) *big.Int { return g.key(g.Limit, n) })
	return secif.Records{Values: keys, Tags: m.ElGamal.Plain(tags(slices.Repeat([]int{noNode}, len(g.nodes))))}
}

// row returns the steps from one node to all.
func (m *member) row(in inputs, from int) paillier.Ciphertexts {
	return m.fill(in,
		func(to int) (int, bool) { place, found := in.steps[[2]int{from, to}]; return place, found },
		func(to int) *big.Int { return m.graph.step(m.graph.Limit, from, to) })
}

// fromRoot returns what the root offers each node. It has edges of its own to
// the far ends of the source's interlinks, which pay no transit cost.
func (m *member) fromRoot() secif.Records {
	g := m.graph
	distances := slices.Repeat([]topo.Cost{g.Limit}, len(g.nodes))
	parents := slices.Repeat([]int{noNode}, len(g.nodes))
	for _, n := range g.gateways[m.job.Self] {
		distances[n] = g.Cap(m.job.FromRoot(g.nodes[n].gateway))
	}
	for _, e := range g.edges[m.job.Self] {
		if e.link == inside {
			continue
		}
		if d := distances[e.from].Plus(m.job.ExitCost(e.link)); d < distances[e.to] {
			distances[e.to], parents[e.to] = d, e.from
		}
	}
	keys := make([]*big.Int, len(g.nodes))
	for n, d := range distances {
		keys[n] = g.key(d, n)
	}
	return secif.Records{Values: m.Paillier.Plain(keys), Tags: m.ElGamal.Plain(tags(parents))}
}

// shuffle hands the helper the state, the nodes' names and all rows in the
// source's order, and returns the state in the helper's order on top of that.
func (m *member) shuffle(ctx context.Context, helper secif.Source, in inputs, state secif.Records, order secif.Shuffle) (secif.Records, error) {
	// The time that a row takes to build shows whose it is, so all are built
	// in the public order before any is sent.
	var rows []paillier.Ciphertexts
	for from := range m.graph.nodes {
		rows = append(rows, m.row(in, from))
	}
	rows, err := order.Matrix(ctx, rows)
	if err != nil {
		return secif.Records{}, err
	}
	if err := helper.SendRecords(ctx, order.Records(state)); err != nil {
		return secif.Records{}, err
	}
	if err := helper.SendTags(ctx, order.Tags(m.ElGamal.Plain(tags(m.graph.all())))); err != nil {
		return secif.Records{}, err
	}
	for _, row := range rows {
		if err := helper.SendValues(ctx, row); err != nil {
			return secif.Records{}, err
		}
		m.progress(len(rows))
	}
	return helper.RecvRecords(ctx, state.Len(), true)
}

// search is Dijkstra's algorithm on the shuffled nodes.
func (m *member) search(ctx context.Context, helper secif.Source, state secif.Records) (secif.Records, error) {
	open := m.graph.all() // the positions of the records in state
	settled := make([]secif.Records, len(open))
	for len(open) > 1 {
		i, err := m.nearest(ctx, helper, state, open)
		if err != nil {
			return secif.Records{}, err
		}
		winner := state.Slice(i, i+1)
		settled[open[i]] = m.Concat(winner) // a copy, so that state can be freed
		state, open = m.Concat(state.Slice(0, i), state.Slice(i+1, len(open))), without(open, i)

		name, err := helper.RecvTags(ctx, 1)
		if err != nil {
			return secif.Records{}, err
		}
		steps, err := helper.RecvValues(ctx, len(open))
		if err != nil {
			return secif.Records{}, err
		}
		offers := secif.Records{Values: m.Paillier.Add(steps, winner.Values), Tags: name.Pick(make([]int, len(open)))}
		if state, err = helper.Min(ctx, offers, state, m.graph.relaxSpan()); err != nil {
			return secif.Records{}, err
		}
		m.progress(len(open))
	}
	settled[open[0]] = state
	return m.Concat(settled...), nil
}

// nearest returns the index in open of the node with the least key.
func (m *member) nearest(ctx context.Context, helper secif.Source, state secif.Records, open []int) (int, error) {
	entrants := secif.Records{Values: state.Values, Tags: m.ElGamal.Plain(tags(open))}
	winner, err := helper.Least(ctx, entrants, m.graph.keyWidth())
	if err != nil {
		return 0, err
	}
	if err := helper.RevealTags(ctx, winner.Tags); err != nil {
		return 0, err
	}
	data, err := helper.Recv(ctx, wire.Position, positionSize)
	if err != nil {
		return 0, err
	}
	if len(data) == positionSize {
		if i := slices.Index(open, int(binary.BigEndian.Uint32(data))); i >= 0 {
			return i, nil
		}
	}
	return 0, helper.Blame(errors.New("a position that is not open"))
}

// distribute lets each member decrypt its own gateways.
func (m *member) distribute(ctx context.Context, helper secif.Source, state secif.Records) ([]topo.Entry, error) {
	if err := helper.SendRecords(ctx, state.Pick(m.graph.gateways[m.job.Self])); err != nil {
		return nil, err
	}
	for member, own := range m.graph.gateways {
		if member == m.job.Self {
			continue
		}
		if err := m.reveal(ctx, m.peer(member), state.Pick(own)); err != nil {
			return nil, err
		}
	}
	return m.learnResult(ctx, helper.Peer)
}

func (m *member) reveal(ctx context.Context, to secif.Peer, r secif.Records) error {
	if err := to.RevealValues(ctx, r.Values, m.graph.keyWidth()); err != nil {
		return err
	}
	return to.RevealTags(ctx, r.Tags)
}
