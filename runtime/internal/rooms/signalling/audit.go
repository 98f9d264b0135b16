package signalling

// Neighbours compare their records whenever they meet, and now and then. That
// mends what a restored snapshot, or a policy enforced alone, has left one-sided.
//
// It cannot race with a set-up: a segment is committed only after the one
// downstream, and is not asked about until the one upstream is on record.

import (
	"context"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// AuditInterval is the time between two comparisons with one domain.
const AuditInterval = time.Minute

func (s *Signaller) auditWith(ctx context.Context, domain string) error {
	if s.mesh.Silent(domain) {
		return nil
	}
	s.audits.Later(domain, AuditInterval)
	s.resumeNotices(domain)
	for _, ours := range s.inventories(domain) {
		asking, cancel := s.WithinHold(ctx)
		missing, err := s.mesh.To(domain).Audit(asking, ours)
		cancel()
		if err == nil {
			err = s.applyAudit(ctx, domain, missing)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// resumeNotices takes up the releases and reports that a domain may have missed.
func (s *Signaller) resumeNotices(domain string) {
	for _, seg := range s.State.Segments() {
		if seg.Unconfirmed && s.mesh.Neighbor(seg.Exit) == domain {
			s.releases.Add(seg.Key)
		}
		if (seg.Fault != state.Sound || seg.Repriced > 0) && s.mesh.Neighbor(seg.Entry) == domain {
			s.reports.Add(seg.Key)
		}
	}
}

// inventories lists what we share with a domain, in messages of bounded size.
func (s *Signaller) inventories(domain string) []*peerpb.Inventory {
	var sent, received []*peerpb.Crossing
	for _, seg := range s.State.Segments() {
		if seg.State == api.SegmentCommitted && s.mesh.Neighbor(seg.Exit) == domain {
			sent = append(sent, &peerpb.Crossing{Path: seg.Path, Interlink: seg.Exit, Mbps: new(uint64(seg.Rate))})
		}
		if seg.State == api.SegmentCommitted && s.mesh.Neighbor(seg.Entry) == domain && !s.admission.passing.Has(seg.Key) {
			received = append(received, &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry})
		}
	}

	var all []*peerpb.Inventory
	for chunk := range slices.Chunk(sent, state.KeysPerCommand) {
		all = append(all, &peerpb.Inventory{Sent: chunk})
	}
	for chunk := range slices.Chunk(received, state.KeysPerCommand) {
		all = append(all, &peerpb.Inventory{Received: chunk})
	}
	return all
}

// applyAudit acts on what a domain says that it lacks, as far as that is its business.
func (s *Signaller) applyAudit(ctx context.Context, domain string, missing *peerpb.Inventory) error {
	var broken []state.Key
	for _, c := range missing.GetSent() {
		if seg := leaving(s.State, c); seg != nil && s.mesh.Neighbor(seg.Exit) == domain && (c.Mbps == nil || c.GetMbps() < uint64(seg.Rate)) {
			broken = append(broken, seg.Key)
		}
	}
	if err := s.Mark(broken, state.Broken); err != nil {
		return err
	}
	for _, c := range missing.GetReceived() {
		key := state.Key{Path: c.GetPath(), Entry: c.GetInterlink()}
		if s.mesh.Neighbor(key.Entry) != domain || !s.State.Segment(key).Live() {
			continue
		}
		if err := s.Log.Apply(state.Command{Release: &state.Release{Key: key}}); err != nil {
			return err
		}
	}
	return nil
}

// Audit answers with those of a neighbour's paths that this domain lacks.
func (s *Signaller) Audit(ctx context.Context, theirs *peerpb.Inventory) (*peerpb.Inventory, error) {
	if err := s.Log.Verify(ctx); err != nil { // a deposed leader would deny paths that exist
		return nil, err
	}
	for _, c := range slices.Concat(theirs.GetSent(), theirs.GetReceived()) {
		if err := s.mesh.CheckCrossing(ctx, c); err != nil {
			return nil, err
		}
	}
	var lacking []*peerpb.Crossing
	for _, c := range theirs.GetSent() {
		switch seg := s.State.Segment(state.Key{Path: c.GetPath(), Entry: c.GetInterlink()}); {
		case seg == nil || seg.State != api.SegmentCommitted: // a held one's rate would show how far a reservation has got
			lacking = append(lacking, &peerpb.Crossing{Path: c.GetPath(), Interlink: c.GetInterlink()})
		case uint64(seg.Rate) < c.GetMbps():
			lacking = append(lacking, &peerpb.Crossing{Path: seg.Path, Interlink: seg.Entry, Mbps: new(uint64(seg.Rate))})
		case uint64(seg.Rate) > c.GetMbps():
			if err := s.Shrink(ctx, seg.Key, topo.Mbps(c.GetMbps())); err != nil {
				return nil, err
			}
		}
	}
	return &peerpb.Inventory{
		Sent:     lacking,
		Received: slices.DeleteFunc(theirs.GetReceived(), func(c *peerpb.Crossing) bool { return leaving(s.State, c) != nil }),
	}, nil
}
