// Package leadership is what the controller hands to every room for one term
// of office. The rooms, and all that they remember, end with it.
package leadership

import (
	"context"
	"net/netip"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Term is one leadership of a domain.
type Term struct {
	// Context lasts as long as the leadership, which End gives up.
	Context context.Context
	End     context.CancelFunc

	Domain     string
	Federation *topo.Federation
	Timers     Timers
	Limits     Limits
	Logger     hclog.Logger

	// State is read directly, and changed through Log.
	State *state.Machine
	Log   state.Log
	Mesh  *peer.Mesh
	// Work runs the rooms' queues, once all rooms have read the State.
	Work *workqueue.Group
}

// WithinHold bounds a call that computes nothing. After the life of a hold its
// answer is of no use, and a stalled domain must not keep our places or the turn.
func (t *Term) WithinHold(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, t.Timers.Hold)
}

// Owner is the domain whose prefixes hold p, or empty.
func (t *Term) Owner(p netip.Prefix) string {
	owner, _ := t.Federation.Owner(p)
	return owner
}
