package sealed

// Who computes under sealed, and who takes over when a computation fails.

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
	"github.com/pycro-sdn/pycro/topo"
)

// roles remembers when each domain was last suspected of a failure. One that is at
// fault is suspected every time, so it computes only where no other can.
type roles struct {
	mu        sync.Mutex
	clock     uint64
	suspected map[string]uint64
}

// pick returns the garblers and then the evaluator, or nil if too few members
// may compute. The source evaluates where it may, which saves a trip. The others
// are those suspected longest ago, and then the next in the ring of names.
func (r *roles) pick(f *topo.Federation, source string, members []string) []string {
	at := slices.Index(members, source)
	ring := slices.DeleteFunc(slices.Concat(members[at+1:], members[:at]), func(name string) bool { return !f.MayCompute(name) })
	var own []string
	if f.MayCompute(source) || len(members) == 1 {
		own = []string{source}
	}
	others := min(len(members), 3) - len(own)
	if len(ring) < others {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	slices.SortStableFunc(ring, func(a, b string) int { return cmp.Compare(r.suspected[a], r.suspected[b]) })
	return append(ring[:others], own...)
}

// suspect puts those that have computed last, so that the roles move on even if all are suspects.
func (r *roles) suspect(c *peerpb.Computation, suspects []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.suspected == nil {
		r.suspected = map[string]uint64{}
	}
	for _, domain := range slices.Concat(c.GetMembers(), c.GetComputing()) {
		if slices.Contains(suspects, domain) {
			r.clock++
			r.suspected[domain] = r.clock
		}
	}
}

// computingMembers picks members among whom a computation is possible.
func (p *protocol) computingMembers(r *member.Request) (peer.Membership, error) {
	members, err := p.MembersFor(r)
	if err != nil || p.canCompute(members) == nil {
		return members, err
	}
	if r.Destination == p.Domain {
		return peer.Membership{p.Domain: members[p.Domain]}, nil // a path that stays here needs nobody
	}
	// Those that were left out are needed after all.
	if members, err = p.MembersFor(r, p.Federation.Names()...); err == nil {
		err = p.canCompute(members)
	}
	if err != nil {
		return nil, err
	}
	return members, nil
}

func (p *protocol) canCompute(membership peer.Membership) error {
	members := membership.Members()
	if p.roles.pick(p.Federation, p.Domain, members) == nil {
		return fmt.Errorf("%w: too few of the computing domains, %q, do", peer.ErrUnavailable, p.Federation.ComputingDomains)
	}
	if len(members) == 2 {
		return p.agreeToTwo(members[1-slices.Index(members, p.Domain)])
	}
	return nil
}

// agreeToTwo guards the two-party form, which catches no cheat. A source must
// not be able to get it by claiming that the others are dead.
func (p *protocol) agreeToTwo(other string) error {
	if p.RefuseTwoParty {
		return peer.ErrRefused.Saying("only two domains are left, and %q refuses to compute without a third", p.Domain)
	}
	if slices.ContainsFunc(p.Mesh.Peers(), func(third peer.Status) bool { return third.Domain != other && p.Mesh.Alive(third.Domain) }) {
		return peer.ErrBusy.Saying("domain %q still sees a third, and so does not compute as one of two", p.Domain)
	}
	return nil
}

// takeOver has the next try go to other domains, if these may be to blame.
func (p *protocol) takeOver(c *peerpb.Computation, err error) {
	suspects := c.GetComputing()
	switch stalled, believed := whoStalled(c, p.Domain, err); {
	case errors.Is(err, peer.ErrCheckFailed):
		if named := peer.CauseOf(err).GetSuspects(); len(named) > 0 && len(named) <= member.MaxSuspects {
			suspects = named
		}
		if failed, reported := errors.AsType[*member.PeerError](err); reported {
			p.NoteFailedCheck(fmt.Sprintf("domain %q reports that %v", failed.Member, failed.Cause))
			suspects = append(slices.Clip(suspects), failed.Member)
		}
	case believed:
		p.LeaveOut(stalled, err) // another role is not enough, as it withholds its inputs too
	case stalled == "" && !errors.Is(err, peer.ErrUnavailable):
		return
	}
	p.roles.suspect(c, suspects)
}

// whoStalled names the member that an error accuses of stalling, if any. The
// source takes another's word only where it must, when it does not compute and
// that one does. Otherwise any member could have a rival left out of all paths.
func whoStalled(c *peerpb.Computation, source string, err error) (accused string, believed bool) {
	told, isTold := errors.AsType[*peer.Error](err)
	at := slices.IndexFunc(c.GetMembers(), func(name string) bool { // a released domain gives only the text
		return peer.CauseOf(err).GetStalled() == name || isTold && peer.CauseOf(err) == nil && told.Error() == member.Stalled(name).Error()
	})
	if at < 0 {
		return "", false
	}
	report, hearsay := errors.AsType[*member.PeerError](err)
	return c.GetMembers()[at], !hearsay || slices.Contains(c.GetComputing(), report.Member) && !slices.Contains(c.GetComputing(), source)
}
