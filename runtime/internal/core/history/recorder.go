package history

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Recorder stores the events that come with no command. Those that wait together share a write.
type Recorder struct {
	log   *Log
	flush func() <-chan struct{}

	mu      sync.Mutex
	waiting []*api.Event
	// inherited is nil until it is first asked for.
	inherited map[api.Event]bool
}

// NewRecorder is for one leadership.
func NewRecorder(work *workqueue.Group, log *Log) *Recorder {
	r := &Recorder{log: log}
	r.flush = workqueue.Single(work, "record events", r.write)
	return r
}

// Record never blocks. The event is lost if the leadership ends before it is written.
func (r *Recorder) Record(e api.Event) {
	e.Time = time.Now().UTC().Truncate(time.Microsecond)
	r.mu.Lock()
	r.waiting = append(r.waiting, &e)
	r.mu.Unlock()
	r.flush()
}

func (r *Recorder) write(context.Context) error {
	const eventsPerCommand = 256
	r.mu.Lock()
	events := r.waiting
	r.waiting = nil
	r.mu.Unlock()
	for chunk := range slices.Chunk(events, eventsPerCommand) {
		if err := r.log.Apply(state.Command{Events: chunk}); err != nil {
			return err
		}
	}
	return nil
}

// Inherits reports, once, whether an earlier leader recorded a trouble but not its end. The
// trouble is an event of a switch, peer or return that is down, with its subject and no more.
func (r *Recorder) Inherits(trouble api.Event) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.inherited == nil {
		r.inherited = unresolved(state.HistoryOf(r.log.State))
	}
	defer delete(r.inherited, trouble)
	return r.inherited[trouble]
}

func unresolved(h state.History) map[api.Event]bool {
	ended := map[api.EventKind]api.EventKind{api.EventSwitchUp: api.EventSwitchDown, api.EventPeerUp: api.EventPeerDown, api.EventReturnUp: api.EventReturnDown}
	troubles := map[api.Event]bool{}
	for _, e := range slices.Concat(h[state.NetworkEvents], h[state.FlowEvents]) {
		switch trouble := (api.Event{Kind: e.Kind, Flow: e.Flow, Element: e.Element, Name: e.Name}); {
		case e.Kind == api.EventSwitchDown, e.Kind == api.EventPeerDown, e.Kind == api.EventReturnDown:
			troubles[trouble] = true
		case ended[e.Kind] != "":
			trouble.Kind = ended[e.Kind]
			delete(troubles, trouble)
		case e.Cause == api.BecauseAdded: // another flow has taken the name
			delete(troubles, api.Event{Kind: api.EventReturnDown, Flow: e.Flow})
		}
	}
	return troubles
}
