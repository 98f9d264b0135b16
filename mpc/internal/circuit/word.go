package circuit

import (
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
)

// Wire carries one bit.
type Wire = garble.Label

// word holds a number in each of several lanes, which are worked on together.
// Its wires are the lowest bit of every lane, then the next bit, and so on.
//
// A cost is a word whose top bit says "unreachable", whatever the bits below.
type word struct {
	wires       []Wire
	bits, lanes int
}

// newWord is zero in every lane.
func newWord(bits, lanes int) word { return word{make([]Wire, bits*lanes), bits, lanes} }

// takeWord cuts a word off the front of some wires.
func takeWord(wires *[]Wire, bits, lanes int) word { return word{take(wires, bits*lanes), bits, lanes} }

func take[T any](from *[]T, count int) []T {
	front := (*from)[:count:count]
	*from = (*from)[count:]
	return front
}

func (w word) bit(i int) []Wire { return w.wires[i*w.lanes:][:w.lanes] }

func (w word) top() []Wire { return w.bit(w.bits - 1) }

// gather returns a copy of the given lanes.
func (w word) gather(lanes []int) word {
	picked := newWord(w.bits, len(lanes))
	for i := range w.bits {
		from, to := w.bit(i), picked.bit(i)
		for j, lane := range lanes {
			to[j] = from[lane]
		}
	}
	return picked
}

// scatter overwrites the given lanes.
func (w word) scatter(lanes []int, values word) {
	for i := range w.bits {
		from, to := values.bit(i), w.bit(i)
		for j, lane := range lanes {
			to[lane] = from[j]
		}
	}
}

// fill copies one lane of another word into every lane.
func (w word) fill(from word, lane int) {
	for i := range w.bits {
		wire, to := from.bit(i)[lane], w.bit(i)
		for j := range to {
			to[j] = wire
		}
	}
}

// span lists count lanes from the first on.
func span(first, count int) []int {
	lanes := make([]int, count)
	for i := range lanes {
		lanes[i] = first + i
	}
	return lanes
}

// arithmetic builds operations on words from gates.
type arithmetic struct {
	garble.Gates
	scratch []Wire
}

// temporaries returns two rows of wires, which hold until the next call.
func (m *arithmetic) temporaries(lanes int) (x, y []Wire) {
	m.scratch = slices.Grow(m.scratch[:0], 2*lanes)[:2*lanes]
	return m.scratch[:lanes], m.scratch[lanes:]
}

// constant returns the wire for the lowest bit of a public value.
func (m *arithmetic) constant(value uint64) Wire {
	if value&1 == 0 {
		return Wire{}
	}
	return m.True()
}

func (m *arithmetic) not(w Wire) Wire { return w.XOR(m.True()) }

// or sets a to a ∨ b. It uses the first temporary.
func (m *arithmetic) or(a, b []Wire) {
	both, _ := m.temporaries(len(a))
	m.AND(both, a, b)
	garble.XOR(a, a, b)
	garble.XOR(a, a, both)
}

// anyOf returns the OR of some wires, which it spoils.
func (m *arithmetic) anyOf(wires []Wire) Wire {
	if len(wires) == 0 {
		return Wire{}
	}
	for len(wires) > 1 {
		rest := (len(wires) + 1) / 2
		m.or(wires[:len(wires)-rest], wires[rest:])
		wires = wires[:rest]
	}
	return wires[0]
}

// divert takes out of marks, and returns, those for which the choice is true.
func (m *arithmetic) divert(marks, choices []Wire) []Wire {
	diverted := make([]Wire, len(marks))
	m.AND(diverted, marks, choices)
	garble.XOR(marks, marks, diverted)
	return diverted
}

// addCost adds b to sum. A carry out of the number makes it unreachable.
func (m *arithmetic) addCost(sum, b word) {
	x, carry := m.temporaries(sum.lanes)
	clear(carry)
	for i := range sum.bits - 1 { // the next carry is carry ⊕ (s ⊕ carry)(b ⊕ carry)
		s := sum.bit(i)
		garble.XOR(x, b.bit(i), carry)
		garble.XOR(s, s, carry)
		m.AND(x, x, s)
		garble.XOR(s, s, b.bit(i))
		garble.XOR(carry, carry, x)
	}
	m.or(sum.top(), carry)
	m.or(sum.top(), b.top())
}

// keepLower replaces best by offer in the lanes where that is strictly lower,
// and returns which those are. It spoils offer.
func (m *arithmetic) keepLower(best, offer word) []Wire {
	lower, differs := make([]Wire, best.lanes), offer
	garble.XOR(differs.wires, offer.wires, best.wires)
	x, _ := m.temporaries(best.lanes)
	for i := range best.bits { // the highest bit that differs decides
		garble.XOR(x, best.bit(i), lower)
		m.AND(x, x, differs.bit(i))
		garble.XOR(lower, lower, x)
	}
	for i := range best.bits {
		m.AND(differs.bit(i), differs.bit(i), lower)
	}
	garble.XOR(best.wires, best.wires, differs.wires)
	return lower
}

// tournament has, for each round, where a lane of the upper half beat the lower.
type tournament [][]Wire

// least returns the least of one or more lanes. Lane 0 wins its ties.
func (m *arithmetic) least(w word) (winner word, rounds tournament) {
	for w.lanes > 1 {
		pairs, rest := w.lanes/2, (w.lanes+1)/2
		lower := w.gather(span(0, pairs))
		rounds = append(rounds, m.keepLower(lower, w.gather(span(rest, pairs))))
		w = w.gather(span(0, rest))
		w.scatter(span(0, pairs), lower)
	}
	return w, rounds
}

// markWinner returns a wire for each lane: mark for the winner, and false for the rest.
func (m *arithmetic) markWinner(rounds tournament, mark Wire) []Wire {
	marks := []Wire{mark}
	for _, upperWon := range slices.Backward(rounds) {
		marks = append(marks, m.divert(marks[:len(upperWon)], upperWon)...)
	}
	return marks
}
