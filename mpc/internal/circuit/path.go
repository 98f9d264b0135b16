package circuit

import (
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
)

// Path takes, for each member, the wires of its EncodeQuery, and returns those
// for its DecodePath. They are all false at a member that is off the path.
func (c *Circuit) Path(t *Tree, inputs [][]Wire) [][]Wire {
	p := c.plan
	total, rounds := c.least(c.totals(t, inputs))
	found := c.not(total.top()[0])
	winner := c.markWinner(rounds, found)
	direct, last := winner[:1], winner[1:]
	// The bits below "unreachable" are left over from sums that are no path.
	amount := total.wires[:total.bits-1]
	c.AND(amount, amount, slices.Repeat([]Wire{found}, len(amount)))

	used, origins := c.trace(t, slices.Clone(last))
	outputs := make([][]Wire, len(p.domains))
	for member, d := range p.domains {
		for _, arc := range slices.Concat(d.entries, d.exits) {
			outputs[member] = append(outputs[member], used[arc])
		}
		outputs[member] = slices.Concat(outputs[member], origins[member].wires, last[d.first:][:len(d.gateways)])
	}
	outputs[p.source] = slices.Concat(outputs[p.source], direct, total.wires)
	return outputs
}

// totals has the direct path's cost in lane 0, and then that of the path whose
// last arrival is at each gateway. Only the source's destination can end a path.
func (c *Circuit) totals(t *Tree, inputs [][]Wire) word {
	p, rest := c.plan, slices.Clone(inputs)
	toLast := newWord(p.costBits, p.gateways)
	for member, d := range p.domains {
		toLast.scatter(span(d.first, len(d.gateways)), takeWord(&rest[member], p.costBits, len(d.gateways)))
	}
	destination := take(&rest[p.source], p.memberBits())
	var elsewhere []Wire
	for member, d := range p.domains {
		differs := make([]Wire, len(destination))
		for i, wire := range destination {
			differs[i] = wire.XOR(c.constant(uint64(member >> i)))
		}
		elsewhere = append(elsewhere, slices.Repeat([]Wire{c.anyOf(differs)}, len(d.gateways))...)
	}
	c.or(toLast.top(), elsewhere)
	c.addCost(toLast, t.arrivals)

	totals := newWord(p.costBits, 1+p.gateways)
	totals.scatter(span(0, 1), takeWord(&rest[p.source], p.costBits, 1))
	totals.scatter(span(1, p.gateways), toLast)
	return totals
}

// trace follows a mark on one arrival back through the visits, to the first
// switch. It returns the arcs that it crossed, and each member's origins: for a
// gateway by which the path leaves, one more than that by which it came in.
//
// There is at most one mark, so XOR serves for OR.
func (c *Circuit) trace(t *Tree, arrivals []Wire) (used []Wire, origins []word) {
	p := c.plan
	used = make([]Wire, len(p.arcs))
	for _, d := range p.domains {
		origins = append(origins, newWord(d.originBits(), len(d.gateways)))
	}
	for _, v := range slices.Backward(t.visits) {
		d := &p.domains[v.member]
		leaving := make([]Wire, len(d.gateways))
		for i, x := range slices.Backward(d.crossings) {
			crossed := word{arrivals, 1, p.gateways}.gather(x.to).wires
			c.AND(crossed, crossed, v.accepted[i])
			for lane, mark := range crossed {
				flip(&arrivals[x.to[lane]], mark)
				flip(&used[d.exits[x.exits[lane]]], mark)
				flip(&leaving[x.from[lane]], mark)
			}
		}
		for i, entry := range slices.Backward(v.entries) {
			marks := leaving
			if i > 0 {
				marks = c.divert(leaving, v.better[i-1])
			}
			for _, mark := range marks {
				flip(&arrivals[d.first+entry], mark)
			}
			for bit := range d.originBits() {
				if origin := origins[v.member].bit(bit); (entry+1)>>bit&1 == 1 {
					garble.XOR(origin, origin, marks)
				}
			}
		}
	}
	return used, origins
}

func flip(wire *Wire, by Wire) { wire.FlipIf(1, &by) }
