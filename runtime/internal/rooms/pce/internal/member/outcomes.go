package member

// What the source makes of the members' answers to a computation. Any of them may
// be a cheat's, so none is the last word on a flow, and none is waited for without end.

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// answerSilences is how long the members get to answer, once a sealed computation is over.
const answerSilences = 4

type outcome struct {
	member string
	err    error
}

// PeerError is another domain's reason for ending a computation.
type PeerError struct {
	Cause  error
	Member string
}

func (e *PeerError) Error() string { return e.Cause.Error() }
func (e *PeerError) Unwrap() error { return e.Cause }

// Stalled accuses a member that answers heartbeats, but keeps a computation waiting.
func Stalled(domain string) error {
	return peer.ErrBusy.Because(&peerpb.Cause{Stalled: domain}).Saying("domain %q has kept a computation waiting", domain)
}

// refusalOf makes a plain refusal of the errors after which a source would not try again,
// so that it goes round the member. Only a destination may deny a question for good.
func refusalOf(member string, call *peerpb.Computation, err error) *PeerError {
	if errors.Is(err, peer.ErrNoRoute) || errors.Is(err, peer.ErrInvalid) || errors.Is(err, peer.ErrDenied) && !isDestination(call) {
		err = peer.ErrRefused.Saying("domain %q refuses to compute: %v", member, err)
	}
	return &PeerError{err, member}
}

// firstCause waits for every member's outcome, or for a failure. A member that
// gives up cuts the others short, and their complaints may overtake its reason,
// so that gets a moment to arrive.
func (m *Member) firstCause(c *peerpb.Computation, outcomes <-chan outcome) (vague error) {
	var patience, overdue <-chan time.Time
	// Those that compute come first, since the others may be waiting for them.
	awaited := slices.Concat(c.GetComputing(), c.GetMembers())
	for len(awaited) > 0 {
		select {
		case o := <-outcomes:
			if o.err != nil && !errors.Is(o.err, peer.ErrUnavailable) {
				return o.err
			}
			if o.err != nil && vague == nil {
				vague, patience = o.err, time.After(m.Timers.Heartbeat)
			}
			awaited = slices.DeleteFunc(awaited, func(member string) bool { return member == o.member })
			if overdue == nil && m.isOver(c.GetComputing(), awaited) {
				overdue = time.After(answerSilences * m.Timers.Silence)
			}
		case <-patience:
			return vague
		case <-overdue:
			if slices.Contains(awaited, m.Domain) {
				return fmt.Errorf("%w: one of %q has withheld the result", peer.ErrUnavailable, c.GetComputing())
			}
			return Stalled(awaited[0])
		}
	}
	return vague
}

// isOver reports whether a sealed computation has reached its end. A source that does not
// compute takes the word of two that do, since a cheat can answer early.
func (m *Member) isOver(computing, awaited []string) bool {
	answered := slices.DeleteFunc(slices.Clone(computing), func(member string) bool { return slices.Contains(awaited, member) })
	return len(computing) > 0 && (!slices.Contains(awaited, m.Domain) || !slices.Contains(computing, m.Domain) && len(answered) >= 2)
}
