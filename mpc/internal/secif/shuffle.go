package secif

import (
	"context"
	"crypto/subtle"

	"github.com/pycro-sdn/pycro/mpc/elgamal"
	"github.com/pycro-sdn/pycro/mpc/paillier"
)

// Shuffle is a secret order of a batch. Neither the time that its methods take
// nor the memory that they touch depends on the order.
type Shuffle struct {
	paillier *paillier.Scheme
	order    []int
}

// NewShuffle draws an order of count items.
func (t *Tools) NewShuffle(count int) Shuffle { return Shuffle{t.Paillier, t.Permutation(count)} }

// Inverse returns the shuffle that undoes s.
func (s Shuffle) Inverse() Shuffle {
	inverse := make([]int, len(s.order))
	for item := range inverse {
		for place, candidate := range s.order {
			inverse[item] |= subtle.ConstantTimeSelect(subtle.ConstantTimeEq(int32(candidate), int32(item)), place, 0)
		}
	}
	return Shuffle{s.paillier, inverse}
}

// Tags shuffles tags.
func (s Shuffle) Tags(c elgamal.Ciphertexts) elgamal.Ciphertexts { return c.Permute(s.order) }

// Records shuffles records that have tags.
func (s Shuffle) Records(r Records) Records {
	return Records{r.Values.Permute(s.order), s.Tags(r.Tags)}
}

// Matrix shuffles both the rows and the columns of a square matrix. It reads
// 2n³ ciphertexts for n rows, and so stops if the context ends.
func (s Shuffle) Matrix(ctx context.Context, rows []paillier.Ciphertexts) ([]paillier.Ciphertexts, error) {
	// Each pass makes the shuffled columns the rows.
	cells := make([]paillier.Ciphertexts, len(rows))
	for range 2 {
		columns := make([]paillier.Ciphertexts, len(rows))
		for j := range columns {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			for i, row := range rows {
				cells[i] = row.Slice(j, j+1)
			}
			columns[j] = s.paillier.Concat(cells...).Permute(s.order)
		}
		rows = columns
	}
	return rows, nil
}
