package state

import (
	"math"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestCostsAtTheLimitsNeverWrap(t *testing.T) {
	fits, half := Path{Cost: 1 << 40, Rate: topo.MaxDemand}, Path{Cost: 1 << 47, Rate: 1 << 16}
	rising := [][]Path{{half}, {fits}, {half, half}, {{Cost: 1<<48 - 2, Rate: topo.MaxDemand}}, {{Cost: 1<<48 - 1, Rate: topo.MaxDemand}}}
	for i, want := range []uint64{1 << 63, 1<<64 - 1<<40, math.MaxUint64, math.MaxUint64, math.MaxUint64} {
		if got := (&Flow{Paths: rising[i]}).Cost(); got != want {
			t.Errorf("%v costs %d", rising[i], got)
		}
		if i > 0 && (!Cheaper(rising[i-1], rising[i]) || Cheaper(rising[i], rising[i-1])) {
			t.Errorf("%v and %v are out of order", rising[i-1], rising[i])
		}
	}
}
