package raft

import (
	"reflect"
	"testing"
)

func TestNoteArrivesWhole(t *testing.T) {
	sent := &note{
		ID: "r1", From: 3, Stranger: true, LeaderGone: 2,
		History:   history{Lineage: lineage{{Term: 2, First: 3, Last: 1 << 60, Began: -5}}, Committed: 9, Assumed: 8, Recovered: 1002},
		Roster:    roster{Upgraded: map[string]bool{"r2": false}, Held: map[string]uint64{"r2": 7}, Confirmed: true},
		Problem:   Problem{causeStorage, "/srv/caf\xe9 is full"},
		Checksums: map[string]checksum{"r1": {4, "00ff"}},
	}
	if got := decodeNote(sent.encode()); !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v", got)
	}
	if got := decodeNote([]byte("127.0.0.1:7000")); got != nil {
		t.Errorf("the first release's address gave %+v", got)
	}
}
