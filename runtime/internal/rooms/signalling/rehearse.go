package signalling

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Rehearse repairs and marks the segments of a draft of the state, as a Signaller would after a
// change of the network. Real repairs run side by side, so each old route stays reserved here too.
// It reports whether they compete for bandwidth, so that another order could end otherwise.
func Rehearse(ctx context.Context, draft *leadership.Setting, network Network) (compete bool, _ error) {
	var keys []state.Key
	r, now := &repairer{Setting: draft, network: network, switches: obliging{}}, network.Now()
	r.enqueue = func(key state.Key) { keys = append(keys, key) }
	if err := r.triage(now); err != nil {
		return false, err
	}
	slices.SortFunc(keys, func(a, b state.Key) int { return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Entry, b.Entry)) })
	reserving, crowded := 0, false
	for keys = slices.Compact(keys); len(keys) > 0; keys = keys[1:] { // a repair may add more
		key := keys[0]
		seg := draft.State.Segment(key)
		err := state.ErrLabelTaken
		for errors.Is(err, state.ErrLabelTaken) { // as the queue of real repairs tries again
			err = cmp.Or(ctx.Err(), r.moveOrMark(ctx, now, key))
		}
		if err != nil {
			return false, err
		}
		if seg.Rate == 0 {
			continue
		}
		if cheapest, fault := now.Detour(seg, nil); fault < now.Obstacle(seg) {
			reserving, crowded = reserving+1, crowded || !slices.Equal(cheapest.Hops, draft.State.Segment(key).Hops)
		}
	}
	return crowded && reserving > 1, mark(draft.Log, draft.State.Books().Excess(nil), state.Forbidden, state.Reason{Cause: api.BecausePolicy})
}

// obliging are switches that take every rule.
type obliging struct{}

func (obliging) SetSegment(state.Key, *state.Segment)               {}
func (obliging) AwaitSegment(context.Context, *state.Segment) error { return nil }
func (obliging) AwaitFlow(context.Context, string, string) error    { return nil }
