package notes

import (
	"reflect"
	"testing"

	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/lineage"
)

func TestNoteArrivesWhole(t *testing.T) {
	sent := &Note{
		ID: "r1", From: 3, Stranger: true, LeaderGone: 2,
		History:   lineage.History{Lineage: lineage.Lineage{{Term: 2, First: 3, Last: 1 << 60, Began: -5}}, Committed: 9, Assumed: 8, Recovered: 1002},
		Roster:    Roster{Upgraded: map[string]bool{"r2": false}, Held: map[string]uint64{"r2": 7}, Confirmed: true},
		Problem:   health.Problem{Cause: health.CauseStorage, Detail: "/srv/caf\xe9 is full"},
		Checksums: map[string]Checksum{"r1": {4, "00ff"}},
	}
	if got := Decode(sent.Encode()); !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v", got)
	}
	if got := Decode([]byte("127.0.0.1:7000")); got != nil {
		t.Errorf("the first release's address gave %+v", got)
	}
}
