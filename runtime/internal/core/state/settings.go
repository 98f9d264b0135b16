package state

import (
	"errors"

	"github.com/pycro-sdn/pycro/topo"
)

// Settings say with whom the domain works, and whom it refuses. A replica needs
// them before it can hear from its cluster, and a restored snapshot must not turn
// them back, so each replica also remembers the highest Revision that it has seen.
type Settings struct {
	Revision uint64   `json:"revision"`
	Revoked  []string `json:"revoked,omitempty"`
	// Federation is the one in force. Until the first proposal it is nil, and the
	// file that the leader started with is in force.
	Federation *topo.Federation `json:"federation,omitempty"`
	// Former has digests of the files that were in force before, the latest last.
	Former   []string  `json:"former,omitempty"`
	Proposal *Proposal `json:"proposal,omitempty"`
	// Drained lists the interlinks that were drained for a proposal, and not by an operator.
	Drained []string `json:"drained,omitempty"`
}

// Proposal is a federation that this domain has agreed to.
type Proposal struct {
	Federation *topo.Federation `json:"federation"`
	// Borders are for the interlinks that it adds or moves.
	Borders []topo.Border `json:"borders,omitempty"`
	// Adopted means that the next leadership puts it in force.
	Adopted bool `json:"adopted,omitempty"`
}

// Next is the proposed federation, or nil.
func (s Settings) Next() *topo.Federation {
	if s.Proposal == nil {
		return nil
	}
	return s.Proposal.Federation
}

// Check refuses settings from a file that would crash their readers.
func (s Settings) Check() error {
	if s.Proposal != nil && (s.Federation == nil || s.Proposal.Federation == nil) {
		return errors.New("it holds a proposal without a federation")
	}
	for _, f := range []*topo.Federation{s.Federation, s.Next()} {
		if f == nil {
			continue
		}
		if err := f.Validate(); err != nil {
			return err
		}
	}
	return nil
}

// Settings are zero until some have been set.
func (m *Machine) Settings() Settings { return read(m, func() Settings { return m.settings }) }
