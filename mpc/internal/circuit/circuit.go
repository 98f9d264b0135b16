// Package circuit finds cheapest paths with Boolean gates, so that the same code
// can run in the clear, be garbled and be evaluated. Which gates it calls
// depends on the public Plan alone.
//
// It is Bellman-Ford on the cost of arriving at each gateway over an interlink:
//
//  1. [Circuit.NewTree] leaves the source, from the first switch.
//  2. [Circuit.Sweep] visits each domain in turn. It finds the cheapest way from
//     any arrival there to each of its gateways, and offers that over each exit.
//     An arrival is replaced only by a lower one. Every comparison's bit is kept.
//  3. After a sweep that changed no arrival, [Circuit.Path] picks the best
//     arrival at the destination, and passes a mark backwards through the kept
//     bits, at one AND gate each.
//
// Interlinks cost at least 1 and the circuit adds that itself. So whatever the
// inputs, the sweeps end, and a path arrives at and leaves no gateway twice.
package circuit

import (
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
)

// Network is the wires of all members' costs. It is immutable.
type Network struct {
	transit [][]word // by member and gateway of arrival, with a lane for each gateway
	closed  [][]Wire // by member and exit
}

// NewNetwork takes, for each member, the wires of its EncodeNetwork.
func (p *Plan) NewNetwork(inputs [][]Wire) *Network {
	n := &Network{transit: make([][]word, len(p.domains)), closed: make([][]Wire, len(p.domains))}
	for member, d := range p.domains {
		input := inputs[member]
		for range d.gateways {
			n.transit[member] = append(n.transit[member], takeWord(&input, p.costBits, len(d.gateways)))
		}
		n.closed[member] = input
	}
	return n
}

// Tree is the state of a search from one switch. Only Sweep changes it.
type Tree struct {
	arrivals word // with a lane for each gateway
	// offered says, in public, which gateways have had an offer. No gate is spent
	// on the others.
	offered []bool
	visits  []visit
}

// visit records the comparisons of one domain's turn.
type visit struct {
	member int
	// entries are the domain's gateways that had had an offer, or none when
	// leaving from the first switch.
	entries []int
	// better has, for each entry after the first, the gateways to which it was a
	// cheaper way than those before it.
	better [][]Wire
	// accepted has, for each crossing, the offers that lowered an arrival.
	accepted [][]Wire
}

// Wires counts those that the tree keeps.
func (t *Tree) Wires() int {
	count := len(t.arrivals.wires)
	for _, v := range t.visits {
		for _, row := range slices.Concat(v.better, v.accepted) {
			count += len(row)
		}
	}
	return count
}

// Circuit applies gates to one Network.
type Circuit struct {
	arithmetic
	plan    *Plan
	network *Network
}

// New returns a circuit. A network or a tree may come from earlier Gates, if
// they had the same offset.
func New(gates garble.Gates, plan *Plan, network *Network) *Circuit {
	return &Circuit{arithmetic{Gates: gates}, plan, network}
}

// NewTree takes the wires of EncodeRoot.
func (c *Circuit) NewTree(root []Wire) *Tree {
	p := c.plan
	t := &Tree{arrivals: newWord(p.costBits, p.gateways), offered: make([]bool, p.gateways)}
	for gateway := range p.gateways {
		// The least value that is unreachable, so that no such offer is accepted.
		t.arrivals.top()[gateway] = c.True()
	}
	c.leave(t, visit{member: p.source}, takeWord(&root, p.costBits, len(p.domains[p.source].gateways)))
	return t
}

// Sweep visits every domain, and returns whether that lowered any arrival.
// Before each visit it calls proceed, and gives up if that fails.
func (c *Circuit) Sweep(t *Tree, proceed func() error) (changed Wire, err error) {
	before := len(t.visits)
	for _, member := range c.plan.order {
		if err := proceed(); err != nil {
			return Wire{}, err
		}
		c.visit(t, member)
	}
	var accepted []Wire
	for _, v := range t.visits[before:] {
		accepted = append(accepted, slices.Concat(v.accepted...)...)
	}
	return c.anyOf(accepted), nil
}

func (c *Circuit) visit(t *Tree, member int) {
	d, v := &c.plan.domains[member], visit{member: member}
	best, offer := newWord(c.plan.costBits, len(d.gateways)), newWord(c.plan.costBits, len(d.gateways))
	for entry := range d.gateways {
		if !t.offered[d.first+entry] {
			continue
		}
		offer.fill(t.arrivals, d.first+entry)
		c.addCost(offer, c.network.transit[member][entry])
		if v.entries = append(v.entries, entry); len(v.entries) == 1 {
			copy(best.wires, offer.wires)
		} else {
			v.better = append(v.better, c.keepLower(best, offer))
		}
	}
	if v.entries != nil {
		c.leave(t, v, best)
	}
}

// leave ends a visit, given the cost of getting to each of the domain's gateways.
func (c *Circuit) leave(t *Tree, v visit, costs word) {
	for _, x := range c.plan.domains[v.member].crossings {
		offers, arrivals := costs.gather(x.from), t.arrivals.gather(x.to)
		c.addCost(offers, c.exitCosts(v.member, x))
		v.accepted = append(v.accepted, c.keepLower(arrivals, offers))
		t.arrivals.scatter(x.to, arrivals)
		for _, gateway := range x.to {
			t.offered[gateway] = true
		}
	}
	t.visits = append(t.visits, v)
}

// exitCosts are public, but for whether they are unreachable.
func (c *Circuit) exitCosts(member int, x crossing) word {
	costs := newWord(c.plan.costBits, len(x.exits))
	for lane, exit := range x.exits {
		cost := c.plan.arcs[c.plan.domains[member].exits[exit]].cost
		for i := range costs.bits - 1 {
			costs.bit(i)[lane] = c.constant(uint64(cost >> i))
		}
		costs.top()[lane] = c.network.closed[member][exit]
	}
	return costs
}
