package signalling

import (
	"context"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// lingerHolds is how long, in lives of a hold, a flow's old and new paths may share a quota at the least.
const lingerHolds = 4

// quotaWatch forbids the paths that exceed a quota. The state machine admits none, but a
// quota can be lowered, and a source can keep the paths that it has moved from.
type quotaWatch struct {
	*leadership.Setting
	queue *workqueue.Queue[struct{}]
	// seen has the segments with a rate as of seenAt.
	seen   map[state.Key]bool
	seenAt time.Time
}

func newQuotaWatch(setting *leadership.Setting) *quotaWatch {
	w := &quotaWatch{Setting: setting}
	w.queue = workqueue.New(setting.Work, "check the quotas", 0, w.check)
	return w
}

func (w *quotaWatch) check(context.Context, struct{}) error {
	if !slices.ContainsFunc(w.State.Conditions().Domain.Policies, func(p topo.Policy) bool { return p.MaxBandwidth != nil }) {
		w.seen, w.seenAt = nil, time.Time{}
		return nil
	}
	var settled map[state.Key]bool
	linger := lingerHolds * w.Timers.Hold
	if time.Since(w.seenAt) >= linger {
		settled, w.seen, w.seenAt = w.seen, map[state.Key]bool{}, time.Now()
		for _, seg := range w.State.Segments() {
			if seg.Rate > 0 {
				w.seen[seg.Key] = true
			}
		}
	}
	w.queue.Later(struct{}{}, linger-time.Since(w.seenAt))
	return mark(w.Log, w.State.Books().Excess(settled), state.Forbidden, state.Reason{Cause: api.BecausePolicy})
}
