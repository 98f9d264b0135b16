// Package signalling keeps this domain's segments of paths, with the domains
// upstream and downstream.
//
// A path is held from the destination back to the source. It is then driven
// from the source down: renewed, given bandwidth, committed, shrunk, released.
// One without bandwidth may be committed as it is held, in one pass.
// A segment that fails is repaired in place if it can be, and otherwise the
// fault is reported back up. So a domain knows only its neighbours on the path,
// and this package never learns how a path was computed.
package signalling

import (
	"context"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
)

// maxNotices bounds the releases, and the reports, that are sent at a time. It
// leaves room on a connection for heartbeats.
const maxNotices = 256

// Network is the topology.
type Network interface {
	Now() *topology.Snapshot
}

// Mesh reaches the other domains.
type Mesh interface {
	To(domain string) peerpb.PeerClient
	Neighbor(interlink string) string
	Silent(domain string) bool
	CheckCrossing(context.Context, *peerpb.Crossing) error
}

// Switches is the data plane.
type Switches interface {
	SetSegment(state.Key, *state.Segment)
	AwaitSegment(context.Context, *state.Segment) error
	AwaitFlow(ctx context.Context, name, ingress string) error
}

// Listener hears what matters to the flows that start here. It must not block.
type Listener interface {
	// PathFailed follows a new fault on a path that was held under that name.
	PathFailed(owner string)
	// PathRepaired follows a change of such a path's first hop, or of its cost.
	PathRepaired(owner string)
	// BandwidthFreed follows the release or shrinking of a path of that source.
	BandwidthFreed(source string)
}

// Signaller is this domain's end of every path.
type Signaller struct {
	*leadership.Setting
	mesh     Mesh
	network  Network
	switches Switches
	listener Listener

	admission *admission
	repairer  *repairer
	timetable *timetable
	quotas    *quotaWatch

	// opening has the Origin of each path that this domain is opening.
	opening   concurrent.Map[string, Origin]
	deadlines concurrent.Map[state.Key, time.Time]
	// tallies has the paths that this domain is pricing.
	tallies concurrent.Map[tallyKey, func(*peerpb.Tally)]
	glances concurrent.Locks

	releases, reports, expiries, withdrawals *workqueue.Queue[state.Key]
	audits                                   *workqueue.Queue[string]
	check                                    func() <-chan struct{}
}

// New returns a Signaller that has yet to Resume.
func New(setting *leadership.Setting, mesh Mesh, network Network, switches Switches, listener Listener) *Signaller {
	s := &Signaller{Setting: setting, mesh: mesh, network: network, switches: switches, listener: listener}
	s.admission, s.repairer = &admission{Setting: setting, network: network}, &repairer{Setting: setting, network: network, switches: switches}
	s.admission.paidFor, _ = lru.New[newCost, struct{}](maxNewCosts) // fails only for a size below 1
	s.quotas, s.timetable = newQuotaWatch(setting), newTimetable(setting, switches)
	s.releases = workqueue.New(setting.Work, "release downstream", maxNotices, s.sendRelease)
	s.reports = workqueue.New(setting.Work, "report a fault", maxNotices, s.reportUpstream)
	s.withdrawals = workqueue.New(setting.Work, "withdraw a path", maxNotices, s.withdraw)
	s.expiries = workqueue.New(setting.Work, "expire a segment", maxNotices, s.expire)
	repairs := workqueue.New(setting.Work, "repair a segment", 0, s.repairer.repair)
	s.repairer.enqueue = func(key state.Key) { repairs.Add(key) }
	s.audits = workqueue.New(setting.Work, "audit a neighbour", 0, s.auditWith)
	s.check = workqueue.Single(setting.Work, "check the segments", s.repairer.checkSegments)
	return s
}

// Resume gives the switches every stored segment, and queues the work that the
// last leader left.
func (s *Signaller) Resume() {
	for _, seg := range s.State.Segments() {
		s.SegmentChanged(nil, seg)
	}
}

// NetworkChanged has every segment checked against the new network.
func (s *Signaller) NetworkChanged() {
	s.check()
	s.quotas.queue.Add(struct{}{})
}

// Met has the records compared with a domain's new or returning leader.
func (s *Signaller) Met(domain string) { s.audits.Add(domain) }

// SegmentChanged programs a change of a stored segment.
func (s *Signaller) SegmentChanged(before, after *state.Segment) {
	if before == nil {
		before = &state.Segment{}
	}
	if after == nil {
		after = &state.Segment{Key: before.Key, State: api.SegmentReleasing}
	}
	if (before.State == api.SegmentCommitted) != (after.State == api.SegmentCommitted) || after.State == api.SegmentCommitted &&
		(before.Interior != after.Interior || before.Alternate != after.Alternate || before.Rate != after.Rate) {
		s.timetable.program(after.Key)
	}
	s.followUp(before, after)
}

// followUp starts the work that a change of a segment calls for.
func (s *Signaller) followUp(before, after *state.Segment) {
	if after.State != api.SegmentHeld {
		s.admission.grants.Delete(after.Key)
	}
	switch {
	case !mayExpire(after):
		s.deadlines.Delete(after.Key)
	case !mayExpire(before):
		s.setDeadline(after.Key)
	}
	if after.Unconfirmed && (!before.Unconfirmed || before.State != after.State || before.Rate != after.Rate) {
		s.releases.Add(after.Key)
	}
	if after.Live() && after.Fault > before.Fault {
		if after.IsRoot() {
			s.listener.PathFailed(after.Flow)
		} else {
			s.reports.Add(after.Key)
		}
	}
	repriced := after.Repriced > before.Repriced || after.Repriced > 0 && before.State != after.State
	switch {
	case after.State != api.SegmentCommitted:
	case after.IsRoot() && (repriced || before.Interior != after.Interior):
		s.listener.PathRepaired(after.Flow)
	case repriced:
		s.reports.Add(after.Key)
	}
}
