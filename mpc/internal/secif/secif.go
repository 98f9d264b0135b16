// Package secif is Secure-If between a source and a helper, and the comparison
// of encrypted values that drives it.
//
// The source holds records: values under threshold Paillier, with tags under
// threshold ElGamal if wanted. To compare two values it masks their difference
// and lets the helper decrypt that. DGK on the masked difference and the mask,
// flipped by the source's coin, leaves the result split into one bit at each
// side. The source orders the two records by its bit, and the helper picks one
// by its own; both re-randomise. Neither learns which was picked.
//
// For each method of [Source] the helper calls the one of the same name on
// [Helper], with public sizes in place of the records.
package secif

import (
	"math/big"
	"sync/atomic"

	"github.com/pycro-sdn/pycro/mpc/elgamal"
	"github.com/pycro-sdn/pycro/mpc/internal/dgk"
	"github.com/pycro-sdn/pycro/mpc/internal/draw"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/mpc/paillier"
)

// statisticalBits is how much longer a mask is than what it hides. Two masked
// values can be told apart with an advantage of at most 2^-statisticalBits.
const statisticalBits = 64

// Tools are one domain's keys, ready for use.
type Tools struct {
	Keys        *keys.Set
	Paillier    *paillier.Scheme
	ElGamal     *elgamal.Scheme
	Holder      *dgk.Holder
	Evaluators  map[string]*dgk.Evaluator // by peer
	Comparisons *atomic.Uint64
	Hooks
}

// Hooks are where secret randomness comes from, and where all that a domain
// decrypts passes. Only the privacy test has others than [Secure].
type Hooks struct {
	Coins       func(count int) []bool
	Masks       func(width, count int) []*big.Int
	Permutation func(count int) []int
	Learned     func(Fact)
}

// Secure returns the hooks that draw from crypto/rand and record nothing.
func Secure() Hooks {
	return Hooks{Coins: draw.Coins, Masks: draw.Masks, Permutation: draw.Permutation, Learned: func(Fact) {}}
}

// Fact is the outcome of one decryption. It has Values, Tags, or the last three.
type Fact struct {
	Values []*big.Int
	Tags   []*big.Int

	Span    Span
	Masked  []*big.Int // differences with their masks
	Borrows []bool     // DGK results, flipped by the source's coins
}

// Records is a batch of values, with a tag for each or for none.
type Records struct {
	Values paillier.Ciphertexts
	Tags   elgamal.Ciphertexts
}

// Len returns the number of records.
func (r Records) Len() int { return r.Values.Len() }

func (r Records) tagged() bool { return r.Tags.Len() > 0 }

// Slice returns the records from lo up to but not including hi.
func (r Records) Slice(lo, hi int) Records {
	if !r.tagged() {
		return Records{Values: r.Values.Slice(lo, hi)}
	}
	return Records{r.Values.Slice(lo, hi), r.Tags.Slice(lo, hi)}
}

// Pick returns the records at the given indices, which must not be secret.
func (r Records) Pick(indices []int) Records {
	if !r.tagged() {
		return Records{Values: r.Values.Pick(indices)}
	}
	return Records{r.Values.Pick(indices), r.Tags.Pick(indices)}
}

// Concat joins batches end to end.
func (t *Tools) Concat(batches ...Records) Records {
	var values []paillier.Ciphertexts
	var tags []elgamal.Ciphertexts
	for _, r := range batches {
		values, tags = append(values, r.Values), append(tags, r.Tags)
	}
	return Records{t.Paillier.Concat(values...), t.ElGamal.Concat(tags...)}
}

func (t *Tools) choose(choices []bool, a, b Records) Records {
	chosen := Records{Values: t.Paillier.Select(choices, a.Values, b.Values)}
	if a.tagged() {
		chosen.Tags = t.ElGamal.Select(choices, a.Tags, b.Tags)
	}
	return chosen
}

// Span says which bits of two values a comparison looks at. Both are below
// 2^Width, and they are known to agree in their lowest Equal bits.
type Span struct{ Width, Equal int }

func (s Span) compared() int { return s.Width - s.Equal }

// MaskWidth is the length of a mask. It hides a difference plus 2^Width.
func (s Span) MaskWidth() int { return s.Width + 1 + statisticalBits }

func (s Span) slot() int { return s.MaskWidth() + 1 }

// complements returns the compared bits of each number, inverted. DGK tests
// for "greater", and on complements that is "less".
func (s Span) complements(numbers []*big.Int) []uint64 {
	complements := make([]uint64, len(numbers))
	for i, x := range numbers {
		for bit := range s.compared() {
			complements[i] |= uint64(1-x.Bit(s.Equal+bit)) << bit
		}
	}
	return complements
}

// share returns one side's share of whether a ≥ b: bit Width of its number,
// and its share of the borrow from the bits below.
func (s Span) share(numbers []*big.Int, borrows []bool) []bool {
	shares := make([]bool, len(numbers))
	for i, x := range numbers {
		shares[i] = (x.Bit(s.Width) == 1) != borrows[i]
	}
	return shares
}
