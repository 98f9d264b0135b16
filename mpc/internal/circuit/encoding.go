package circuit

import (
	"slices"

	"github.com/pycro-sdn/pycro/topo"
)

// Inputs and outputs are strings of bits, one to a byte. Every string of the
// right length is a valid table of costs, so there is nothing to validate.

// appendWord lays out numbers as a word does.
func appendWord[T ~uint64 | ~int](to []byte, bits int, lanes ...T) []byte {
	for i := range bits {
		for _, value := range lanes {
			to = append(to, byte(value>>i&1))
		}
	}
	return to
}

// number reads one lane of a word.
func number(word []byte, lanes, lane int) (value uint64) {
	for i := 0; i*lanes < len(word); i++ {
		value |= uint64(word[i*lanes+lane]) << i
	}
	return value
}

// appendCosts takes a cost for each of a domain's gateways in the federation, or
// nil if all are unreachable, and adds extra to each.
func (p *Plan) appendCosts(to []byte, d *domain, costs []topo.Cost, extra topo.Cost) []byte {
	lanes := slices.Repeat([]topo.Cost{p.limit}, len(d.gateways))
	if costs != nil {
		for i, gateway := range d.gateways {
			lanes[i] = min(costs[gateway].Plus(extra), p.limit)
		}
	}
	return appendWord(to, p.costBits, lanes...)
}

// NetworkBits is the length of EncodeNetwork's result.
func (p *Plan) NetworkBits(member int) int {
	d := &p.domains[member]
	return len(d.gateways)*len(d.gateways)*p.costBits + len(d.exits)
}

// EncodeNetwork gives the cost of transit from each gateway to each, and which
// exits are closed.
func (p *Plan) EncodeNetwork(member int, s topo.Summary) []byte {
	d, input := &p.domains[member], make([]byte, 0, p.NetworkBits(member))
	for _, gateway := range d.gateways {
		input = p.appendCosts(input, d, s.Inner[gateway], s.Transit)
	}
	for _, exit := range d.exits {
		closed := byte(1)
		if s.Exits[p.arcs[exit].interlink] {
			closed = 0
		}
		input = append(input, closed)
	}
	return input
}

// RootBits is the length of EncodeRoot's result.
func (p *Plan) RootBits() int { return len(p.domains[p.source].gateways) * p.costBits }

// EncodeRoot gives the source's costs from the first switch to its gateways.
func (p *Plan) EncodeRoot(costs []topo.Cost) []byte {
	return p.appendCosts(nil, &p.domains[p.source], costs, 0)
}

// Query is one member's part of a request for a path.
type Query struct {
	// ToLast has the costs from its gateways to the last switch, or is nil.
	ToLast []topo.Cost
	// Destination is a member, and Direct the cost of the path that never leaves
	// the source. Only the source gives these.
	Destination int
	Direct      topo.Cost
}

// QueryBits is the length of EncodeQuery's result.
func (p *Plan) QueryBits(member int) int {
	count := len(p.domains[member].gateways) * p.costBits
	if member == p.source {
		count += p.memberBits() + p.costBits
	}
	return count
}

// EncodeQuery gives a member's part of a request for a path.
func (p *Plan) EncodeQuery(member int, q Query) []byte {
	input := p.appendCosts(nil, &p.domains[member], q.ToLast, 0)
	if member == p.source {
		input = appendWord(input, p.memberBits(), q.Destination)
		input = appendWord(input, p.costBits, min(q.Direct, p.limit))
	}
	return input
}

// Segment is one stretch of a path through a domain, between two interlinks.
// In is empty where the path starts, and Out where it ends.
type Segment struct{ In, Out string }

// PathBits is the length of a member's output from Circuit.Path.
func (p *Plan) PathBits(member int) int {
	d := &p.domains[member]
	count := len(d.entries) + len(d.exits) + len(d.gateways)*(d.originBits()+1)
	if member == p.source {
		count += 1 + p.costBits
	}
	return count
}

// DecodePath reads a member's output. The total is Unreachable but at the source.
func (p *Plan) DecodePath(member int, output []byte) (segments []Segment, total topo.Cost) {
	d := &p.domains[member]
	enteredBy := map[uint64]string{} // by origin
	for i, used := range take(&output, len(d.entries)) {
		if a := p.arcs[d.entries[i]]; used == 1 {
			enteredBy[uint64(a.to-d.first+1)] = a.interlink
		}
	}
	exits, origins := take(&output, len(d.exits)), take(&output, len(d.gateways)*d.originBits())
	for i, used := range exits {
		if a := p.arcs[d.exits[i]]; used == 1 {
			segments = append(segments, Segment{enteredBy[number(origins, len(d.gateways), a.from-d.first)], a.interlink})
		}
	}
	if last := slices.Index(take(&output, len(d.gateways)), 1); last >= 0 {
		segments = append(segments, Segment{In: enteredBy[uint64(last+1)]})
	}
	if member != p.source {
		return segments, topo.Unreachable
	}
	if direct := take(&output, 1); direct[0] == 1 {
		segments = append(segments, Segment{})
	}
	if total = topo.Cost(number(output, 1, 0)); total >= p.limit {
		total = topo.Unreachable
	}
	return segments, total
}

// QueryWires counts all members' inputs to, and outputs from, one query.
func (p *Plan) QueryWires() (count int) {
	for member := range p.domains {
		count += p.QueryBits(member) + p.PathBits(member)
	}
	return count
}
