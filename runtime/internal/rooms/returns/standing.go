package returns

// How return flows stand, as their source last heard.

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
)

// believedFor is how long a keeper's word holds. It repeats it with each audit.
const believedFor = 3 * signalling.AuditInterval

// A standing is what the source knows of one return flow.
type standing struct {
	said  api.Outcome
	until time.Time
	// failure is how the last request for it failed, if it did.
	failure *api.Outcome
	// reports counts the keeper's, so that an answer which one overtook is dropped.
	reports  uint64
	recorded recorded
}

// recorded is what the history last said of a return flow, and when it last said down or at risk.
type recorded struct {
	down, atRisk   bool
	downAt, riskAt time.Time
}

func (s standing) believed() bool { return time.Now().Before(s.until) }

// standings is by the ID of the source's flow.
type standings struct {
	mu sync.Mutex
	of map[string]standing
}

func (ss *standings) load(id string) standing {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	return ss.of[id]
}

func (ss *standings) forget(id string) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	delete(ss.of, id)
}

// note changes what is known of a flow's return.
func (k *Keeper) note(f *state.Flow, change func(*standing)) {
	k.standings.mu.Lock()
	s := k.standings.of[f.ID]
	last := s.recorded
	change(&s)
	s.recorded = k.record(f, *cmp.Or(s.failure, &s.said), last)
	k.standings.of[f.ID] = s
	k.standings.mu.Unlock()
	if k.State.FlowByID(f.ID) == nil {
		k.standings.forget(f.ID)
	}
}

// record adds a change to the history. A keeper that keeps changing its word gets one
// outage in for each hold, and one that lasts is recorded with the next audit.
func (k *Keeper) record(f *state.Flow, now api.Outcome, last recorded) recorded {
	if now.AtRisk && !last.atRisk && time.Since(last.riskAt) >= k.Timers.Hold {
		last.atRisk, last.riskAt = true, time.Now()
		k.History.Record(api.Event{Kind: api.EventFlowAtRisk, Flow: f.Name, Detail: "its return flow is on a drained path, and has found no other"})
	}
	last.atRisk = last.atRisk && now.AtRisk
	e := api.Event{Kind: api.EventReturnDown, Flow: f.Name}
	last.down = k.History.Inherits(e) || last.down
	switch {
	case !last.down && now.Status == api.FlowDown && !now.Unknown && time.Since(last.downAt) >= k.Timers.Hold:
		e.Detail, last.down, last.downAt = strings.TrimSuffix(string(now.Cause)+": "+now.Detail, ": "), true, time.Now()
	case last.down && now.Status.Placed():
		e.Kind, last.down = api.EventReturnUp, false
	default:
		return last
	}
	k.History.Record(e)
	return last
}

// A keeper gives these in place of a cause. An earlier release takes the first for
// CauseUnavailable, and overlooks the others.
const (
	saidUnknown     = "unknown"
	saidUnprotected = "unprotected"
	saidAtRisk      = "at_risk"
)

// outcomeOf takes from another domain only the words that we know.
func outcomeOf(status, cause string) api.Outcome {
	switch status, cause := api.FlowStatus(status), api.Cause(cause); {
	case status.Placed() || status == api.FlowPending || status == api.FlowEnded:
		return api.Outcome{Status: status, Unprotected: status.Placed() && cause == saidUnprotected, AtRisk: status.Placed() && cause == saidAtRisk}
	case cause == saidUnknown:
		return unknown("the destination's domain cannot see whether its switches forward it")
	case slices.Contains([]api.Cause{api.CauseUnreachable, api.CauseInsufficientBandwidth, api.CauseRefused}, cause):
		return api.Outcome{Status: api.FlowDown, Cause: cause}
	}
	return api.Outcome{Status: api.FlowDown, Cause: api.CauseUnavailable}
}

func unknown(why string) api.Outcome {
	return api.Outcome{Status: api.FlowDown, Cause: api.CauseUnavailable, Detail: why, Unknown: true}
}

// failureOf is for a call about a return flow. One that got no answer says nothing of it.
func failureOf(err error) api.Outcome {
	failure := flows.DownBecause(err)
	failure.Unknown = failure.Cause == api.CauseUnavailable
	return failure
}

func (k *Keeper) standingOf(f *state.Flow) api.Outcome {
	switch s := k.standings.load(f.ID); {
	case f.Admission != state.Granted:
		return api.Outcome{Status: api.FlowPending, Detail: "it is asked for once the flow itself is up"}
	case k.mesh.Silent(k.Owner(f.Dst)):
		return unknown("the destination's domain does not answer")
	case s.believed() && (s.failure == nil || s.said.Status != api.FlowPending):
		return s.said
	case s.failure != nil:
		return *s.failure
	case s.said.Status == "":
		return api.Outcome{Status: api.FlowPending}
	}
	return unknown("the destination's domain says how it stands only when it is asked, as `pycro flow show` does")
}

// From yields the flows from a name on, each with what the destination last said of its return.
func (k *Keeper) From(name string) iter.Seq[api.Flow] {
	return func(yield func(api.Flow) bool) {
		for flow := range k.flows.From(name) {
			if flow.BothDirections && flow.Status != api.FlowEnded {
				if f := k.State.Flow(flow.Name); f != nil {
					flow.Return = new(k.standingOf(f))
				}
			}
			if !yield(flow) {
				return
			}
		}
	}
}

// Flows lists them all.
func (k *Keeper) Flows() []api.Flow { return slices.AppendSeq([]api.Flow{}, k.From("")) }

// Count counts this domain's flows whose return is down, and those where that is unknown.
func (k *Keeper) Count() (down, unknown int) {
	for _, f := range k.State.Flows() {
		if !f.BothDirections {
			continue
		}
		if back := k.standingOf(f); back.Unknown {
			unknown++
		} else if back.Status == api.FlowDown {
			down++
		}
	}
	return down, unknown
}

// Hear takes a domain's reports of the return flows that it keeps for us.
func (k *Keeper) Hear(domain string, reports []*peerpb.ReturnState) {
	for _, report := range reports {
		f := k.State.FlowByID(report.GetFlow())
		if f == nil || !f.BothDirections || f.Phase == state.Ended || k.Owner(f.Dst) != domain {
			continue
		}
		dropped := report.GetStatus() == ""
		k.note(f, func(s *standing) {
			*s = standing{said: outcomeOf(report.GetStatus(), report.GetCause()), until: time.Now().Add(believedFor), reports: s.reports + 1}
			if dropped {
				s.until, s.failure = time.Time{}, &api.Outcome{
					Status: api.FlowDown, Cause: api.CauseRefused, Detail: "the destination's domain has deleted it, and is asked again within a minute",
				}
			}
		})
		if dropped {
			k.kept.Delete(k.keyOf(f))
			k.asks.Later(k.keyOf(f), signalling.AuditInterval)
		}
	}
}
