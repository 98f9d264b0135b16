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
	log   state.Log
	flush func() <-chan struct{}

	mu      sync.Mutex
	waiting []*api.Event
}

// NewRecorder takes a [Log].
func NewRecorder(work *workqueue.Group, log state.Log) *Recorder {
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
