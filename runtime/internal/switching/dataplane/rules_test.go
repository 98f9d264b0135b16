package dataplane

import (
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

func TestBucketsFollowTheRatesAndNoPathGoesWithout(t *testing.T) {
	for _, c := range []struct {
		rates []topo.Mbps
		want  []int
	}{
		{[]topo.Mbps{0}, []int{1024}},
		{[]topo.Mbps{3, 1}, []int{768, 256}},
		{[]topo.Mbps{1, 1, 1}, []int{341, 342, 341}},
		{[]topo.Mbps{1, 1_000_000, 1, 1}, []int{1, 1021, 1, 1}},
	} {
		var paths []state.Path
		for _, rate := range c.rates {
			paths = append(paths, state.Path{Rate: rate})
		}
		if got := bucketWidths(paths); !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v, want %v", c.rates, got, c.want)
		}
	}
}
