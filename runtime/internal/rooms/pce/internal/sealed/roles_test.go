package sealed

import (
	"errors"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

func TestEveryPairIsTriedWhenAllAreSuspects(t *testing.T) {
	members, r := []string{"a", "p", "q", "r"}, new(roles)
	for _, want := range [][]string{{"p", "q", "a"}, {"r", "p", "a"}, {"q", "r", "a"}} {
		got := r.pick(new(topo.Federation), "a", members)
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
		r.suspect(&peerpb.Computation{Members: members, Computing: got}, members)
	}
}

func TestAReleasedDomainNamesAStallInWords(t *testing.T) {
	c := &peerpb.Computation{Members: []string{"a", "rival"}}
	for err, want := range map[error]string{peer.ErrBusy.Saying("%v", member.Stalled("rival")): "rival", peer.ErrBusy: "", errors.New("rival"): ""} {
		if accused, _ := whoStalled(c, "a", err); accused != want {
			t.Errorf("%q accuses %q", err, accused)
		}
	}
}

func TestWhoseWordLeavesADomainOut(t *testing.T) {
	withSource, without := []string{"b", "c", "a"}, []string{"b", "c", "d"}
	for _, test := range []struct {
		reporter  string
		computing []string
		believed  bool
	}{{"a", withSource, true}, {"b", withSource, false}, {"e", withSource, false}, {"b", without, true}, {"e", without, false}} {
		err := member.Stalled("rival")
		if test.reporter != "a" {
			err = &member.PeerError{Cause: err, Member: test.reporter}
		}
		c := &peerpb.Computation{Members: []string{"a", "b", "c", "d", "e", "rival"}, Computing: test.computing}
		if accused, believed := whoStalled(c, "a", err); accused != "rival" || believed != test.believed {
			t.Errorf("%+v: %q is accused, and believed is %t", test, accused, believed)
		}
	}
}
