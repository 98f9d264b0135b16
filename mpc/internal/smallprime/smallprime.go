// Package smallprime is arithmetic modulo the primes that fit in 16 bits, with which keys are sieved.
package smallprime

import "sync"

// Odd lists them from 3 upwards. The caller must not change the list.
var Odd = sync.OnceValue(func() (primes []uint16) {
	composite := make([]bool, 1<<16)
	for n := 3; n < len(composite); n += 2 {
		if composite[n] {
			continue
		}
		primes = append(primes, uint16(n))
		for multiple := 3 * n; multiple < len(composite); multiple += 2 * n {
			composite[multiple] = true
		}
	}
	return primes
})

// Mul returns a·b modulo a prime.
func Mul(a, b, prime uint16) uint16 { return uint16(uint32(a) * uint32(b) % uint32(prime)) }

// Invert uses Fermat's little theorem, whose steps depend on the prime alone.
func Invert(unit, prime uint16) uint16 {
	inverse := uint16(1)
	for exponent := prime - 2; exponent > 0; exponent /= 2 {
		if exponent%2 == 1 {
			inverse = Mul(inverse, unit, prime)
		}
		unit = Mul(unit, unit, prime)
	}
	return inverse
}
