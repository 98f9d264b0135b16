package peers

import (
	"errors"
	"slices"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/lineage"
)

var (
	ErrAbstains = errors.New("this replica has lost data, or has none yet, so it backs only the best log of all")
	errUnfit    = errors.New("this replica has a problem, so it leaves the election to the others")
)

func OtherVoters(servers []hraft.Server, self string) []hraft.Server {
	return slices.DeleteFunc(slices.Clone(servers), func(s hraft.Server) bool { return s.Suffrage != hraft.Voter || string(s.ID) == self })
}

// MayBack reports whether this replica may vote for a log that ends so. A
// majority holds every committed entry only if none of it has forgotten one. So
// a replica that has lost data votes only once it has seen every other log.
func (p *Peers) MayBack(candidate lineage.Span) bool {
	forgetful, voters := p.Raft.LastIndex() < p.Owed(), OtherVoters(p.Servers(), p.ID)
	for _, s := range voters {
		h := p.Latest(s.ID)
		recent := time.Since(h.At) < 3*p.Timeout
		better := h.End.Outranks(candidate) || h.Note == nil && h.End.Last > candidate.Last
		// Replicas that hold only the list of founders do not found a second cluster.
		founded := recent && h.End.Last > 1 || h.Note != nil && h.Note.History.Committed > 0
		if candidate.Last <= 1 && founded || forgetful && (!recent || better) {
			return false
		}
	}
	return !forgetful || len(voters) > 0
}

// MayStand holds back a campaign that this replica should not win.
func (p *Peers) MayStand(end lineage.Span) error {
	switch {
	case p.Health.Failed.Load() != nil:
		return errUnfit
	case !p.MayBack(end):
		return ErrAbstains
	// If nobody else wins, its log may be the only complete one. It then leads, and hands over.
	case p.Health.Gravest().Disqualifies() && time.Since(p.Raft.LastContact()) < 4*p.Timeout:
		return errUnfit
	}
	return nil
}
