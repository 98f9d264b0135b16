package state

import (
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestAnyUsageCanBeStored(t *testing.T) {
	m, s := narrow(t), hold(1, Claim{Source: "a", Flow: "f"}).Hold.Segment
	s.Rate = topo.MaxBandwidth + 1 // as very many segments on links without a limit add up to
	m.ledger.post(&s, +1)
	mustApply(t, m, Command{Meter: &Meter{Members: map[string]Reading{"a": {Reserved: m.Books().ReservedBy("a")}}}})
}

func TestACommandThatCannotBeReadBackIsRefused(t *testing.T) {
	if data, err := (Command{SetRate: &SetRate{Rate: topo.MaxBandwidth + 1}}).Encode(); err == nil {
		t.Errorf("it is stored as %s", data)
	}
}
