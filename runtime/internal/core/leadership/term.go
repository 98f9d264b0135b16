// Package leadership is what the controller hands to its rooms for one term
// of office. The rooms, and all that they remember, end with it.
package leadership

import (
	"context"
	"net/netip"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Term is one leadership of a domain. Only the wiring has all of it: a room gets
// the Setting, and the calls of the Mesh that it names.
type Term struct {
	Setting
	// End gives up the leadership.
	End  context.CancelFunc
	Mesh *peer.Mesh
}

// Setting is what every room stands on.
type Setting struct {
	// Context lasts as long as the leadership.
	Context context.Context

	Domain     string
	Federation *topo.Federation
	Timers     Timers
	Limits     Limits
	Logger     hclog.Logger

	// State is read directly, and changed through Log.
	State *state.Machine
	Log   state.Log
	// Work runs the rooms' queues, once all rooms have read the State.
	Work *workqueue.Group
	// History takes the events that come with no command.
	History *history.Recorder
}

// UseLog sets the Log and the History, after all the rest. It gives log the State and the Logger.
func (s *Setting) UseLog(log *history.Log) {
	log.State, log.Logger = s.State, s.Logger
	s.Log, s.History = log, history.NewRecorder(s.Work, log)
}

// WithinHold bounds a call that computes nothing. After the life of a hold its
// answer is of no use, and a stalled domain must not keep our places or the turn.
func (s *Setting) WithinHold(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, s.Timers.Hold)
}

// Owner is the domain whose prefixes hold p, or empty.
func (s *Setting) Owner(p netip.Prefix) string {
	owner, _ := s.Federation.Owner(p)
	return owner
}
