package biprime

import (
	"math"
	"math/big"
	"math/bits"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/smallprime"
)

// primes holds the small primes that the search for one size of modulus uses.
type primes struct {
	// sieve is the first odd primes, as many as fit into a summand of a factor.
	sieve []uint16
	// extra is as many more as it takes to fix N by its residues.
	extra []uint16

	summands *basis // 4 and sieve
	moduli   *basis // 4, sieve and extra
	divisors []divisorGroup
}

// divisorGroup is several primes whose product fits in a word.
type divisorGroup struct {
	product uint
	primes  []uint16
}

// summandBits is the length of a party's random summand of a factor. With a
// public start of three quarters of 2^(bits/2), two summands leave the factor's
// top two bits set, which gives N its exact length.
func summandBits(modulusBits int) int { return modulusBits/2 - 3 }

func newPrimes(modulusBits int) *primes {
	p, rest, product := new(primes), smallprime.Odd(), big.NewInt(4)
	// Four bits stay free, for a random multiple of the sieve's product.
	for product.BitLen()+bits.Len16(rest[0]) <= summandBits(modulusBits)-4 {
		p.sieve = append(p.sieve, rest[0])
		product.Mul(product, big.NewInt(int64(rest[0])))
		rest = rest[1:]
	}
	// Primes just below a power of two waste the fewest transfers.
	for i := len(rest) - 1; product.BitLen() <= modulusBits; i-- {
		p.extra = append(p.extra, rest[i])
		product.Mul(product, big.NewInt(int64(rest[i])))
	}
	p.summands = newBasis(slices.Concat([]uint16{4}, p.sieve))
	p.moduli = newBasis(slices.Concat([]uint16{4}, p.sieve, p.extra))

	for group := range slices.Chunk(rest, bits.UintSize/16) {
		product := uint(1)
		for _, prime := range group {
			product *= uint(prime)
		}
		p.divisors = append(p.divisors, divisorGroup{product, group})
	}
	return p
}

// ExpectedCandidates returns the mean number of candidates that a search takes.
func ExpectedCandidates(modulusBits int) int {
	// A sieved number is prime this much more often than 1 in ln(2^(bits/2)).
	gain := 2.0
	for _, prime := range newPrimes(modulusBits).sieve {
		gain *= float64(prime) / float64(prime-1)
	}
	tries := float64(modulusBits/2) * math.Ln2 / gain
	return int(tries * tries)
}

// hasSmallFactor tries the primes above the sieve.
func (p *primes) hasSmallFactor(n *big.Int) bool {
	for _, group := range p.divisors {
		rest := remainder(n, group.product)
		for _, prime := range group.primes {
			if rest%uint(prime) == 0 {
				return true
			}
		}
	}
	return false
}

func remainder(n *big.Int, divisor uint) (rest uint) {
	for _, word := range slices.Backward(n.Bits()) {
		_, rest = bits.Div(rest, uint(word), divisor)
	}
	return rest
}

// basis rebuilds a number from its residues, by the Chinese remainder theorem.
type basis struct {
	product *big.Int
	units   []*big.Int // each is 1 under its own modulus and 0 under the others
}

func newBasis(moduli []uint16) *basis {
	b := &basis{product: big.NewInt(1)}
	for _, modulus := range moduli {
		b.product.Mul(b.product, big.NewInt(int64(modulus)))
	}
	for _, modulus := range moduli {
		m := big.NewInt(int64(modulus))
		others := new(big.Int).Quo(b.product, m)
		b.units = append(b.units, others.Mul(others, new(big.Int).ModInverse(others, m)))
	}
	return b
}

// combine takes the residue modulo 4, and then those modulo the odd primes.
func (b *basis) combine(modFour int64, residues []uint16) *big.Int {
	sum := new(big.Int).Mul(b.units[0], big.NewInt(modFour))
	var residue, term big.Int
	for i, r := range residues {
		sum.Add(sum, term.Mul(b.units[1+i], residue.SetUint64(uint64(r))))
	}
	return sum.Mod(sum, b.product)
}
