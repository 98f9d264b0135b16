package routes

import (
	"context"
	"net/netip"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Speakers reaches the BGP speakers of this domain's replicas.
type Speakers interface {
	Replicas() []string
	// Follow passes on a replica's reports, until ctx ends or the replica fails.
	// The first ones have all that it has heard, and the others what changes.
	Follow(ctx context.Context, replica string, hear func(Report)) error
}

// Report is what one replica's speaker has heard.
type Report struct {
	// Problem says why it takes no session at all.
	Problem string
	// Sessions is whole in each report.
	Sessions map[netip.Addr]Session
	Changes  []Change
	// More says that the speaker has further changes ready.
	More bool
}

// Session is that of one neighbour with one replica.
type Session struct {
	Up    bool
	Since time.Time
	// Number changes when the session ends, and all its routes with it.
	Number uint64
	// Learning says that it is too early to conclude anything from what is missing:
	// the session, or some of its routes.
	Learning  bool
	Problem   string
	Announced int
}

// Change is a route that a neighbour has announced or withdrawn.
type Change struct {
	Neighbor  netip.Addr
	Prefix    netip.Prefix
	Withdrawn bool
	Route     Route
}

// Route has either a path or a fault.
type Route struct {
	ASPath state.ASPath
	Fault  api.RouteFault
}
