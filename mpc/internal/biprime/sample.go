package biprime

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"math/big"
	"math/bits"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/smallprime"
)

// sample makes count candidates whose factors are 3 mod 4 and have no divisor
// among the sieve's primes.
func (p *party) sample(ctx context.Context, count int) ([]candidate, error) {
	candidates, sieved, err := p.sieve(ctx, count)
	if err != nil {
		return nil, err
	}
	extra, err := p.multiplyFactors(ctx, candidates)
	if err != nil {
		return nil, err
	}
	var summands []uint16
	for i := range candidates {
		summands = append(summands, piece(sieved, i, count)...)
		summands = append(summands, piece(extra, i, count)...)
	}
	residues, err := p.open(ctx, summands, slices.Repeat(slices.Concat(p.primes.sieve, p.primes.extra), count))
	if err != nil {
		return nil, err
	}
	for i := range candidates {
		candidates[i].n = p.primes.moduli.combine(1, piece(residues, i, count))
		if candidates[i].n.BitLen() != p.Bits {
			return nil, p.Link.Blame("took part in a product that cannot be right")
		}
	}
	return candidates, nil
}

// sieve draws the factors, and returns summands of N modulo the sieve's primes.
//
// Modulo each prime, p is the product of a random unit from each party, so it is
// a unit that neither knows. For q the first party gives the inverse of its
// unit, and the second its own inverse times some t other than 1. Then N is t,
// which becomes public anyway; and as N is not 1, the prime does not divide both
// p-1 and q-1, as short Paillier randomness wants.
func (p *party) sieve(ctx context.Context, count int) ([]candidate, []uint16, error) {
	moduli := slices.Repeat(p.primes.sieve, count)
	forP, forQ := randomResidues(1, moduli), make([]uint16, len(moduli))
	ofN := make([]uint16, len(moduli))
	if !p.First {
		ofN = randomResidues(2, moduli)
	}
	for i, prime := range moduli {
		forQ[i] = smallprime.Invert(forP[i], prime)
		if !p.First {
			forQ[i] = smallprime.Mul(forQ[i], ofN[i], prime)
		}
	}
	residues, err := p.multiplier.Small(ctx, slices.Concat(forP, forQ), slices.Repeat(moduli, 2))
	if err != nil {
		return nil, nil, err
	}
	candidates := make([]candidate, count)
	for i := range candidates {
		if candidates[i].p, err = p.summand(piece(residues, i, 2*count)); err != nil {
			return nil, nil, err
		}
		if candidates[i].q, err = p.summand(piece(residues, count+i, 2*count)); err != nil {
			return nil, nil, err
		}
	}
	return candidates, ofN, nil
}

// summand returns a random summand of a factor with the given residues. The
// first party's is 3 mod 4 and includes the public start; the second's is 0.
func (p *party) summand(residues []uint16) (*big.Int, error) {
	step, length := p.primes.summands.product, uint(summandBits(p.Bits))
	span := new(big.Int).Lsh(one, length)
	// One step less than would fit, which the start's rounding up may take.
	steps, err := rand.Int(rand.Reader, span.Quo(span, step).Sub(span, one))
	if err != nil {
		return nil, err
	}
	var modFour int64
	if p.First {
		modFour = 3
		start := new(big.Int).Lsh(big.NewInt(6), length)
		steps.Add(steps, start.Quo(start, step)).Add(steps, one)
	}
	return steps.Mul(steps, step).Add(steps, p.primes.summands.combine(modFour, residues)), nil
}

// multiplyFactors returns summands of N modulo the extra primes.
func (p *party) multiplyFactors(ctx context.Context, candidates []candidate) ([]uint16, error) {
	var x, y []uint16
	for _, c := range candidates {
		for _, prime := range p.primes.extra {
			x = append(x, uint16(remainder(c.p, uint(prime))))
			y = append(y, uint16(remainder(c.q, uint(prime))))
		}
	}
	if !p.First {
		x, y = y, x // so that each party's p meets the other's q
	}
	moduli := slices.Repeat(p.primes.extra, len(candidates))
	cross, err := p.multiplier.Small(ctx, slices.Concat(x, y), slices.Repeat(moduli, 2))
	if err != nil {
		return nil, err
	}
	summands := make([]uint16, len(moduli))
	for i, prime := range moduli {
		sum := uint32(smallprime.Mul(x[i], y[i], prime)) + uint32(cross[i]) + uint32(cross[len(moduli)+i])
		summands[i] = uint16(sum % uint32(prime))
	}
	return summands, nil
}

// open swaps summands with the peer, and returns the sums.
func (p *party) open(ctx context.Context, summands, moduli []uint16) ([]uint16, error) {
	own, err := binary.Append(nil, binary.BigEndian, summands)
	if err != nil {
		return nil, err
	}
	theirs, err := p.Link.Swap(ctx, own)
	if err != nil {
		return nil, err
	}
	sums := make([]uint16, len(summands))
	for i, modulus := range moduli {
		other := binary.BigEndian.Uint16(theirs[2*i:])
		if other >= modulus {
			return nil, p.Link.Blame("sent a number that is out of range")
		}
		sums[i] = uint16((uint32(summands[i]) + uint32(other)) % uint32(modulus))
	}
	return sums, nil
}

// piece returns the i-th of count equal pieces.
func piece(values []uint16, i, count int) []uint16 {
	size := len(values) / count
	return values[i*size : (i+1)*size]
}

// randomResidues draws a number from [least, modulus) for each modulus.
func randomResidues(least uint16, moduli []uint16) []uint16 {
	random := make([]byte, 8*len(moduli))
	rand.Read(random)
	residues := make([]uint16, len(moduli))
	for i, modulus := range moduli {
		scaled, _ := bits.Mul64(binary.LittleEndian.Uint64(random[8*i:]), uint64(modulus-least))
		residues[i] = least + uint16(scaled)
	}
	return residues
}
