package state

import (
	"math"
	"math/bits"
)

// totalCost takes 128 bits, since a cost may have 48 and a rate 24.
func totalCost(paths []Path) (high, low uint64) {
	for _, path := range paths {
		productHigh, productLow := bits.Mul64(uint64(path.Cost), max(uint64(path.Rate), 1))
		var carry uint64
		low, carry = bits.Add64(low, productLow, 0)
		high += productHigh + carry
	}
	return high, low
}

// Cost is the cost of the flow's one path, or bandwidth times cost over all. It
// stops at the largest uint64.
func (f *Flow) Cost() uint64 {
	high, low := totalCost(f.Paths)
	if high > 0 {
		return math.MaxUint64
	}
	return low
}

// Cheaper compares what two sets of paths cost, exactly.
func Cheaper(paths, than []Path) bool {
	high, low := totalCost(paths)
	otherHigh, otherLow := totalCost(than)
	return high < otherHigh || high == otherHigh && low < otherLow
}
