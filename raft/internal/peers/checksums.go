package peers

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
)

func (p *Peers) SetChecksum(c notes.Checksum) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checksums = notes.Having(p.checksums, p.ID, c)
}

// LacksChecksum reports whether a replica that is up has taken none since it started.
func (p *Peers) LacksChecksum() bool {
	return slices.ContainsFunc(p.Servers(), func(s hraft.Server) bool {
		if string(s.ID) == p.ID {
			return p.OwnNote("").Checksums[p.ID].Index == 0
		}
		heard := p.Latest(s.ID)
		return heard.Note != nil && time.Since(heard.At) < p.Timeout && heard.Note.Checksums[string(s.ID)].Index == 0
	})
}

// CompareChecksums judges this replica's state by those of the same checkpoint.
func (p *Peers) CompareChecksums() {
	p.mu.Lock()
	sums := p.checksums
	p.mu.Unlock()
	own, servers := sums[p.ID], p.Servers()
	holders, compared := map[string][]string{}, 0
	for _, s := range servers {
		if c := sums[string(s.ID)]; c.Index == own.Index && c.Index > 0 {
			holders[c.Sum] = append(holders[c.Sum], string(s.ID))
			compared++
		}
	}
	if compared < min(2, len(servers)) || len(holders[own.Sum]) == 0 {
		return // the last verdict stands
	}
	cause, verdict := health.CauseMismatch, error(nil)
	if len(holders) > 1 && len(holders[own.Sum]) <= len(servers)/2 {
		delete(holders, own.Sum)
		others := slices.MaxFunc(slices.Collect(maps.Values(holders)), func(a, b []string) int { return len(a) - len(b) })
		verdict = fmt.Errorf("its state at entry %d differs from that of %s", own.Index, strings.Join(others, " and "))
		if len(others) > len(servers)/2 {
			cause, verdict = health.CauseDiverged, fmt.Errorf("data directory %s: %w", p.Disk.Dir, disk.Unusable(verdict))
		} else if p.Health.Has(health.CauseDiverged) {
			return
		}
	}
	p.Health.Set("checksum", cause, verdict, 0)
}
