package sealed

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/mpc"
	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
)

// guarded has a part report a failed check, and a domain that answers
// heartbeats but keeps the computation waiting.
func (p *protocol) guarded(c *peerpb.Computation, own member.Part) member.Part {
	return func(ctx context.Context, net mpc.Net, round mpc.Round) error {
		ctx, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		// Only the computing domains hear anything before the end. The garblers wait
		// longer, or they would blame an evaluator that is itself kept waiting.
		if role := slices.Index(c.GetComputing(), p.Domain); role >= 0 {
			patience, watched := 3*p.Timers.Silence, &watchedNet{Net: net, waiting: map[string]int{}, heard: map[string]bool{}}
			if role == len(c.GetComputing())-1 {
				patience = 2 * p.Timers.Silence
			}
			net = watched
			go watched.watch(ctx, patience, cancel)
		}
		err := own(ctx, net, round)
		var check *garbled.CheckError
		switch cause := context.Cause(ctx); {
		case errors.As(err, &check):
			failure := fmt.Sprintf("the check of the %s failed, and one of %q has cheated or is faulty", check.Check, check.Suspects)
			p.NoteFailedCheck(fmt.Sprintf("in a computation for domain %q, %s", round.Source, failure))
			return peer.ErrCheckFailed.Because(&peerpb.Cause{Suspects: check.Suspects}).Saying("%s", failure)
		case errors.Is(err, garbled.ErrStale):
			return peer.ErrStale
		case err != nil && errors.Is(cause, peer.ErrBusy):
			return cause
		}
		return err
	}
}

// watchedNet knows when a message last moved, and whom this domain waits for.
type watchedNet struct {
	mpc.Net

	mu      sync.Mutex
	moved   time.Time
	waiting map[string]int
	heard   map[string]bool
}

func (n *watchedNet) Send(ctx context.Context, to string, message []byte) error {
	defer n.waitFor(to, false)()
	return n.Net.Send(ctx, to, message)
}

func (n *watchedNet) Recv(ctx context.Context, from string) ([]byte, error) {
	defer n.waitFor(from, true)()
	return n.Net.Recv(ctx, from)
}

func (n *watchedNet) waitFor(domain string, hearing bool) (done func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.moved = time.Now()
	n.waiting[domain]++
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.moved, n.heard[domain] = time.Now(), n.heard[domain] || hearing
		if n.waiting[domain]--; n.waiting[domain] == 0 {
			delete(n.waiting, domain)
		}
	}
}

func (n *watchedNet) watch(ctx context.Context, patience time.Duration, end context.CancelCauseFunc) {
	for clock.Sleep(ctx, patience/8) {
		if domain := n.stalled(patience); domain != "" {
			end(member.Stalled(domain))
		}
	}
}

// stalled blames first a domain that has sent nothing, since the others may be waiting for it too.
func (n *watchedNet) stalled(patience time.Duration) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.waiting) == 0 || time.Since(n.moved) < patience {
		return ""
	}
	suspects := slices.Sorted(maps.Keys(n.waiting))
	return suspects[max(slices.IndexFunc(suspects, func(domain string) bool { return !n.heard[domain] }), 0)]
}
