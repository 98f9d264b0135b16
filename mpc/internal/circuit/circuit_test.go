package circuit

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/topo"
)

// Whole paths are compared with the oracle's in package sealed.

func wiresOf(bits []byte) []Wire {
	wires := make([]Wire, len(bits))
	for i, bit := range bits {
		wires[i][0] = bit
	}
	return wires
}

func bitsOf(wires []Wire) []byte {
	bits := make([]byte, len(wires))
	for i := range wires {
		bits[i] = wires[i].Bit()
	}
	return bits
}

func wordOf(bits int, lanes []int) word {
	return word{wiresOf(appendWord(nil, bits, lanes...)), bits, len(lanes)}
}

func TestSumsAndComparisonsOfAllSmallCosts(t *testing.T) {
	const bits, limit = 5, 16
	var as, bs []int
	for i := range 1 << (2 * bits) {
		as, bs = append(as, i>>bits), append(bs, i%(1<<bits))
	}
	m := &arithmetic{Gates: garble.Clear{}}
	sums, lower := wordOf(bits, as), wordOf(bits, as)
	m.addCost(sums, wordOf(bits, bs))
	replaced := bitsOf(m.keepLower(lower, wordOf(bits, bs)))
	sumBits, lowerBits := bitsOf(sums.wires), bitsOf(lower.wires)
	for lane, a := range as {
		b, sum, least := bs[lane], int(number(sumBits, len(as), lane)), int(number(lowerBits, len(as), lane))
		if min(sum, limit) != min(a+b, limit) || least != min(a, b) || (replaced[lane] == 1) != (b < a) {
			t.Fatalf("of %d and %d the sum is %d, the lower %d, and replaced %d", a, b, sum, least, replaced[lane])
		}
	}
}

func TestATournamentMarksOneLeastLane(t *testing.T) {
	random, m := rand.New(rand.NewPCG(1, 1)), &arithmetic{Gates: garble.Clear{}}
	for round := range 400 {
		lanes := make([]int, 1+round%20)
		for i := range lanes {
			lanes[i] = random.IntN(8)
		}
		winner, rounds := m.least(wordOf(3, lanes))
		marks, least := bitsOf(m.markWinner(rounds, m.True())), slices.Min(lanes)
		marked := slices.Index(marks, 1)
		if int(number(bitsOf(winner.wires), 1, 0)) != least || bytes.Count(marks, []byte{1}) != 1 || lanes[marked] != least || lanes[0] == least && marked != 0 {
			t.Fatalf("of %v, the marks are %v", lanes, marks)
		}
	}
}

// A member's output is all that it can read, so it must say no more than the
// segments do. That must hold too when members put any bits they like below
// "unreachable", as EncodeNetwork never does.
func TestOutputsShowNothingButSegmentsAndTheTotal(t *testing.T) {
	found, lacking := 0, 0
	for seed := range uint64(300) {
		f := oracle.RandomScenario(seed).Federation
		f.CostBits = 6
		members := f.Names()
		p := NewPlan(f, members, int(seed)%len(members))
		plain, noisy := outputsOfRandomCosts(p, seed, false), outputsOfRandomCosts(p, seed, true)
		for member, output := range plain {
			if !bytes.Equal(output, noisy[member]) {
				t.Fatalf("seed %d: the bits below \"unreachable\" change member %d's output", seed, member)
			}
			segments, total := p.DecodePath(member, output)
			if member == p.source && total != topo.Unreachable {
				found, output = found+1, output[:len(output)-p.costBits]
			} else if member == p.source {
				lacking, output = lacking+1, output[:len(output)-1]
			}
			if got, want := bytes.Count(output, []byte{1}), onesFor(p, member, segments); got != want {
				t.Fatalf("seed %d: member %d's output has %d bits set, and its segments %q account for %d", seed, member, got, segments, want)
			}
		}
	}
	if found < 50 || lacking < 50 {
		t.Errorf("%d requests had a path, and %d had none", found, lacking)
	}
}

// onesFor counts the bits that it takes to name some segments.
func onesFor(p *Plan, member int, segments []Segment) (ones int) {
	d := p.domains[member]
	for _, s := range segments {
		ones++ // the exit, the last gateway, or the direct path
		for _, entry := range d.entries {
			if a := p.arcs[entry]; a.interlink == s.In && s.Out == "" {
				ones++
			} else if a.interlink == s.In {
				ones += 1 + bytes.Count(appendWord(nil, d.originBits(), a.to-d.first+1), []byte{1})
			}
		}
	}
	return ones
}

func outputsOfRandomCosts(p *Plan, seed uint64, noisy bool) (outputs [][]byte) {
	random := rand.New(rand.NewPCG(seed, 2))
	costs := func(count int) []Wire {
		lanes := make([]int, count)
		for i := range lanes {
			if lanes[i] = random.IntN(20); random.IntN(3) == 0 {
				if !noisy {
					lanes[i] = 0
				}
				lanes[i] += int(p.limit)
			}
		}
		return wordOf(p.costBits, lanes).wires
	}
	networks, queries := make([][]Wire, len(p.domains)), make([][]Wire, len(p.domains))
	for member, d := range p.domains {
		for range d.gateways {
			networks[member] = append(networks[member], costs(len(d.gateways))...)
		}
		networks[member], queries[member] = append(networks[member], make([]Wire, len(d.exits))...), costs(len(d.gateways))
	}
	destination, direct := random.IntN(len(p.domains)), 30
	if random.IntN(3) > 0 {
		if direct = int(p.limit); noisy {
			direct += int(p.limit) - 1
		}
	}
	queries[p.source] = slices.Concat(queries[p.source], wordOf(p.memberBits(), []int{destination}).wires, wordOf(p.costBits, []int{direct}).wires)

	c := New(garble.Clear{}, p, p.NewNetwork(networks))
	tree := c.NewTree(costs(len(p.domains[p.source].gateways)))
	for changed := c.True(); changed.Bit() == 1; {
		changed, _ = c.Sweep(tree, func() error { return nil })
	}
	for _, wires := range c.Path(tree, queries) {
		outputs = append(outputs, bitsOf(wires))
	}
	return outputs
}
