// Package rooms wires the rooms that set up paths, and passes events between them.
// The controller and the rooms' tests both use it, so the tests run what is shipped.
package rooms

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/apply"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/bookings"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/forecast"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/meshes"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/returns"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/usage"
)

// Rooms are those of one leadership. Each calls only those listed after it.
type Rooms struct {
	Usage      *usage.Meter
	Forecaster *forecast.Forecaster
	Applier    *apply.Applier
	Bookings   *bookings.Timekeeper
	Meshes     *meshes.Keeper
	Returns    *returns.Keeper
	Flows      *flows.Manager
	PCE        *pce.Element
	Signalling *signalling.Signaller
	Topology   *topology.Tracker

	term *leadership.Term
}

// Switches is the data plane.
type Switches interface {
	signalling.Switches
	flows.Switches
}

// Config is what Wire needs beyond the term.
type Config struct {
	Switches Switches
	PCE      pce.Config
	// ReturnFlows lists the domains that may ask for return flows.
	ReturnFlows []string
	Endpoint    *peer.Endpoint
	RaftTerm    uint64
	// Complete adds the calls of other domains that these rooms do not take.
	Complete func(*Handler) peer.Handler
}

// New makes the topology alone, which is needed before the federation in force is known.
func New(term *leadership.Term, switches topology.Switches, probes topology.Probes) *Rooms {
	r := &Rooms{term: term}
	r.Topology = topology.New(&term.Setting, switches, probes, r)
	return r
}

// Wire makes the other rooms, and the term's Mesh. Unless it fails, the caller closes the PCE.
func (r *Rooms) Wire(cfg Config) (err error) {
	term, setting, handler := r.term, &r.term.Setting, new(Handler)
	if term.Mesh, err = cfg.Endpoint.NewMesh(term.Context, cfg.RaftTerm, cfg.Complete(handler), r); err != nil {
		return err
	}
	r.Topology.Join(term.Mesh)
	r.Signalling = signalling.New(setting, term.Mesh, r.Topology, cfg.Switches, r)
	if r.PCE, err = pce.New(setting, cfg.PCE, term.Mesh, r.Topology, r.Signalling); err != nil {
		term.Mesh.Close()
		return err
	}
	r.Flows = flows.New(flows.Config{
		Setting: setting, Members: term.Mesh, Network: r.Topology, PCE: r.PCE, Signaller: r.Signalling, Switches: cfg.Switches,
		AtRisk: func(name string) { r.Returns.PathFailed(name) },
	})
	r.Returns = returns.New(r.Flows, term.Mesh, r.PCE, cfg.ReturnFlows)
	r.Meshes = meshes.New(meshes.Config{Setting: setting, Flows: r.Flows, Peers: term.Mesh, Network: r.Topology})
	r.Applier, r.Usage = apply.New(setting, r.Returns, r.Flows), usage.New(setting)
	r.Bookings = bookings.New(setting, r.Returns)
	r.Forecaster = forecast.New(setting, r.Topology, r.Flows)
	*handler = Handler{r.Returns, r.PCE, r.Signalling, r.Meshes}
	return nil
}

// Resume gives the switches all that they should hold, and queues what the last leader left.
func (r *Rooms) Resume() {
	r.Topology.Refresh()
	r.Signalling.Resume()
	r.Flows.Resume()
}

// NetworkChanged implements topology.Listener.
func (r *Rooms) NetworkChanged() {
	r.Signalling.NetworkChanged()
	r.Meshes.NetworkChanged()
}

// Unfit implements topology.Listener.
func (r *Rooms) Unfit() { r.term.End() }

// Announced implements topology.Listener.
func (r *Rooms) Announced() {
	r.Flows.MembershipChanged()
	r.Returns.MembershipChanged()
}

// ConditionsChanged implements state.Observer.
func (r *Rooms) ConditionsChanged() {
	r.Topology.ConditionsChanged()
	r.Meshes.NetworkChanged()
}

// FlowChanged implements state.Observer.
func (r *Rooms) FlowChanged(before, after *state.Flow) {
	r.Flows.FlowChanged(before, after)
	r.Returns.FlowChanged(before, after)
	r.Meshes.FlowChanged(before, after)
	r.Bookings.FlowChanged(before, after)
}

// SegmentChanged implements state.Observer.
func (r *Rooms) SegmentChanged(before, after *state.Segment) {
	r.Signalling.SegmentChanged(before, after)
	r.Usage.SegmentChanged(before, after)
}

// PathFailed implements signalling.Listener.
func (r *Rooms) PathFailed(owner string) {
	r.Flows.PathFailed(owner)
	r.Returns.PathFailed(owner)
}

// PathRepaired implements signalling.Listener.
func (r *Rooms) PathRepaired(owner string) { r.Flows.PathRepaired(owner) }

// BandwidthFreed implements signalling.Listener.
func (r *Rooms) BandwidthFreed(source string) {
	if source == r.term.Domain {
		r.Flows.RetryWaiting()
	} else {
		r.Flows.NudgeWaiting()
	}
}

// MembershipChanged implements peer.Events.
func (r *Rooms) MembershipChanged() {
	r.Topology.RefreshSoon()
	r.Announced()
}

// Met implements peer.Events.
func (r *Rooms) Met(domain string) {
	r.Signalling.Met(domain)
	r.Returns.Met(domain)
	r.Meshes.Met(domain)
}

// Handler gives each call of another domain to the room that has its method.
type Handler struct {
	*returns.Keeper
	*pce.Element
	*signalling.Signaller
	meshes *meshes.Keeper
}

// ShareSites implements peer.Handler.
func (h *Handler) ShareSites(ctx context.Context, news *peerpb.SiteNews) (*peerpb.SiteReceipt, error) {
	return h.meshes.ShareSites(ctx, news)
}

// Audit concerns two rooms.
func (h *Handler) Audit(ctx context.Context, theirs *peerpb.Inventory) (*peerpb.Inventory, error) {
	lacking, err := h.Signaller.Audit(ctx, theirs)
	if err == nil {
		h.Hear(peer.Caller(ctx), theirs.GetReturns())
		lacking.Flows = h.Withdrawn(peer.Caller(ctx), theirs.GetFlows())
	}
	return lacking, err
}
