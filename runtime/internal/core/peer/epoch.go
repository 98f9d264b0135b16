package peer

import "github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"

// Epoch says that something changed in a domain, or that its leader did, and not what.
type Epoch struct {
	Leader, Change uint64
	// Provisional means that the domain changes faster than it announces, and
	// that another epoch will follow.
	Provisional bool
	// Transit compares the costs between the domain's gateways, its exits and its
	// transit rules. Ends compares the costs from its gateways to its prefixes.
	Transit, Ends Comparison
}

// Remembered is how many earlier epochs one is compared with.
const Remembered = 64

// Comparison says how some costs stand, under every policy, to those of the same
// leader's earlier epochs. Bit n stands for the epoch n+1 before. A clear bit
// promises nothing, so a release that sends none is taken safely.
type Comparison struct{ Same, NoCheaper uint64 }

// Trend is how costs have moved. That of a sum is the greatest of its terms'.
type Trend int

const (
	// Same costs give the same results.
	Same Trend = iota
	// NoCheaper means that a cheapest path still is one if its own cost stands,
	// and that there is still no path where there was none.
	NoCheaper
	// MaybeCheaper is also what is not known.
	MaybeCheaper
)

// since is the trend from an earlier epoch, by one of e's comparisons.
func (e Epoch) since(then Epoch, c Comparison) Trend {
	if e == then {
		return Same
	}
	if e.Leader != then.Leader || e.Change <= then.Change {
		return MaybeCheaper
	}
	switch bit := uint64(1) << (e.Change - then.Change - 1); { // zero beyond what is remembered
	case c.Same&bit != 0:
		return Same
	case c.NoCheaper&bit != 0:
		return NoCheaper
	}
	return MaybeCheaper
}

// Message is the epoch on the wire.
func (e Epoch) Message() *peerpb.Epoch {
	return &peerpb.Epoch{
		Leader: e.Leader, Change: e.Change, Provisional: e.Provisional,
		Transit: &peerpb.Comparison{Same: e.Transit.Same, NoCheaper: e.Transit.NoCheaper},
		Ends:    &peerpb.Comparison{Same: e.Ends.Same, NoCheaper: e.Ends.NoCheaper},
	}
}

func epochOf(m *peerpb.Epoch) Epoch {
	return Epoch{
		Leader: m.GetLeader(), Change: m.GetChange(), Provisional: m.GetProvisional(),
		Transit: Comparison{m.GetTransit().GetSame(), m.GetTransit().GetNoCheaper()},
		Ends:    Comparison{m.GetEnds().GetSame(), m.GetEnds().GetNoCheaper()},
	}
}
