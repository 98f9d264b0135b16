package dgk

import (
	"crypto/rand"
	"fmt"
	"math/big"

	"github.com/pycro-sdn/pycro/mpc/internal/smallprime"
)

const (
	sieveWindow = 1024
	// Baillie-PSW plus this many Miller-Rabin rounds, on random candidates.
	primeRounds = 4
)

// GenerateKey returns a new key whose modulus has exactly the given length,
// 2048 or 3072 bits. The key has passed the checks of [ParsePrivateKey].
//
// Generation uses math/big and is not constant-time.
func GenerateKey(bits int) (*PrivateKey, error) {
	if err := checkBits(bits); err != nil {
		return nil, err
	}
	k := &PrivateKey{p: newFactor(bits), q: newFactor(bits)}
	k.public.n = new(big.Int).Mul(k.p.prime, k.q.prime)
	k.public.g = k.combine(element(k.p.prime, k.p.v, bigU), element(k.q.prime, k.q.v, bigU))
	k.public.h = k.combine(element(k.p.prime, k.p.v), element(k.q.prime, k.q.v))
	if err := k.check(); err != nil {
		return nil, fmt.Errorf("a new key failed its test: %w", err)
	}
	return k, nil
}

// newFactor finds a prime v and a prime of the form 2·u·v·r + 1.
func newFactor(modulusBits int) factor {
	v := primeInSteps(subgroupBits(modulusBits), big.NewInt(2))
	step := product([]*big.Int{big.NewInt(2), bigU, v})
	return factor{prime: primeInSteps(modulusBits/2, step), v: v}
}

// primeInSteps returns a prime that is 1 modulo the even number step. Its top
// two bits are set, so that a product of two has exactly twice the length.
func primeInSteps(bits int, step *big.Int) *big.Int {
	quarter := new(big.Int).Lsh(one, uint(bits-2))
	for {
		start := randomBelow(quarter)
		start.SetBit(start, bits-1, 1).SetBit(start, bits-2, 1)
		start.Div(start, step).Add(start, one).Mul(start, step).Add(start, one)
		for i, composite := range sieve(start, step) {
			if composite {
				continue
			}
			x := big.NewInt(int64(i))
			x.Mul(x, step).Add(x, start)
			if x.BitLen() == bits && x.ProbablyPrime(primeRounds) {
				return x
			}
		}
	}
}

// sieve marks each i for which start + i·step has a small factor.
func sieve(start, step *big.Int) []bool {
	composite := make([]bool, sieveWindow)
	var prime, quotient, rest big.Int
	residue := func(x *big.Int) uint64 {
		quotient.QuoRem(x, &prime, &rest)
		return rest.Uint64()
	}
	// Short candidates are cheap to test, and do not repay a deep sieve.
	depth := uint64(start.BitLen() * start.BitLen() / 16)
	for _, small := range smallprime.Odd() {
		p := uint64(small)
		if p > depth {
			break
		}
		prime.SetUint64(p)
		stride := residue(step)
		if stride == 0 {
			continue
		}
		for i := (p - residue(start)) * uint64(smallprime.Invert(uint16(stride), small)) % p; i < sieveWindow; i += p {
			composite[i] = true
		}
	}
	return composite
}

// element returns a random element modulo the prime p whose order is exactly
// the product of the given primes. One draw in u has too small an order.
func element(p *big.Int, primes ...*big.Int) *big.Int {
	cofactor := new(big.Int).Sub(p, one)
	cofactor.Div(cofactor, product(primes))
	for {
		x := randomBelow(p)
		if x.Exp(x, cofactor, p); hasOrder(x, p, primes...) {
			return x
		}
	}
}

// combine returns the number that is xp modulo p and xq modulo q.
func (k *PrivateKey) combine(xp, xq *big.Int) *big.Int {
	p, q := k.p.prime, k.q.prime
	z := new(big.Int).Sub(xp, xq)
	z.Mul(z, new(big.Int).ModInverse(q, p)).Mod(z, p)
	return z.Mul(z, q).Add(z, xq)
}

func randomBelow(limit *big.Int) *big.Int {
	x, err := rand.Int(rand.Reader, limit)
	if err != nil {
		panic(err) // crypto/rand does not fail
	}
	return x
}
