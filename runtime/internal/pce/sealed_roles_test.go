package pce

import (
	"testing"

	"github.com/pycro-sdn/pycro/runtime/internal/peer/peerpb"
)

func TestWhoseWordLeavesADomainOut(t *testing.T) {
	withSource, without := []string{"b", "c", "a"}, []string{"b", "c", "d"}
	for _, test := range []struct {
		reporter  string
		computing []string
		believed  bool
	}{{"a", withSource, true}, {"b", withSource, false}, {"e", withSource, false}, {"b", without, true}, {"e", without, false}} {
		err := errStalled("rival")
		if test.reporter != "a" {
			err = &memberError{err, test.reporter}
		}
		c := &peerpb.Computation{Members: []string{"a", "b", "c", "d", "e", "rival"}, Computing: test.computing}
		if accused, believed := whoStalled(c, "a", err); accused != "rival" || believed != test.believed {
			t.Errorf("%+v: %q is accused, and believed is %t", test, accused, believed)
		}
	}
}
