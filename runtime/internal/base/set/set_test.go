package set

import (
	"slices"
	"testing"
)

func TestEachKeyIsTakenOnce(t *testing.T) {
	var s Set[int]
	s.Add(1, 2, 3, 2)
	taken := s.Take(2)
	if len(taken) != 2 || len(s) != 1 || s.Has(taken[0]) {
		t.Fatalf("took %v, and left %v", taken, s)
	}
	if taken = append(taken, s.Take(2)...); !slices.Equal(slices.Sorted(slices.Values(taken)), []int{1, 2, 3}) || s != nil {
		t.Errorf("took %v, and left %v", taken, s)
	}
}
