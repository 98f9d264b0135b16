package topology

import (
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
)

// switchesTried is how long a new leader takes, at most, to find out that a switch is lost.
const switchesTried = 5 * time.Second

// silences has the switches and domains that the history last called down, each with
// the time from which its end may be recorded.
type silences map[api.Event]time.Time

// recordSilence adds to the history the switches and domains that have stopped answering, or begun again.
func (t *Tracker) recordSilence(n *Snapshot, peers []peer.Status) {
	first, now := t.silent == nil, time.Now()
	if first {
		t.silent = silences{}
	}
	note := func(e api.Event, end api.EventKind, silent, answers bool, doubt time.Duration) {
		if first && t.History.Inherits(e) {
			t.silent[e] = now.Add(doubt)
			t.refreshes.Later(struct{}{}, switchesTried)
		}
		switch from, recorded := t.silent[e]; {
		case silent:
			if t.silent[e] = now; !recorded {
				t.History.Record(e)
			}
		case recorded && answers && !now.Before(from):
			delete(t.silent, e)
			e.Kind = end
			t.History.Record(e)
		}
	}
	for _, sw := range n.Graph.Domain().Switches {
		lost := n.Lost[sw.Name]
		note(api.Event{Kind: api.EventSwitchDown, Element: api.Element{Switch: sw.Name}}, api.EventSwitchUp, lost, !lost, switchesTried)
	}
	for _, p := range peers {
		note(api.Event{Kind: api.EventPeerDown, Name: p.Domain}, api.EventPeerUp, p.Silent, p.Connected, 0)
	}
}
