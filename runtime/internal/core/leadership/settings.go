package leadership

import (
	"cmp"
	"time"
)

// Timers that are zero take their defaults.
type Timers struct {
	// Probe is the interval between probes of a link that is in use or down.
	// A cut is known within three of them. Default 50 ms.
	Probe time.Duration
	// LinkHoldDown is how long a link must answer before it is used again. It
	// doubles with each failure that follows closely. Default 1 s.
	LinkHoldDown time.Duration
	// Heartbeat is the interval between calls to each other domain. Default 500 ms.
	Heartbeat time.Duration
	// Silence is how long a domain may fail to answer before new trees leave
	// it out. It should outlast an election. Default 5 s.
	Silence time.Duration
	// Hold is how long a hold lasts unless its source renews it. Default 15 s.
	Hold time.Duration
}

// WithDefaults fills in what is zero.
func (t Timers) WithDefaults() Timers {
	return Timers{
		Probe:        cmp.Or(t.Probe, 50*time.Millisecond),
		LinkHoldDown: cmp.Or(t.LinkHoldDown, time.Second),
		Heartbeat:    cmp.Or(t.Heartbeat, 500*time.Millisecond),
		Silence:      cmp.Or(t.Silence, 5*time.Second),
		Hold:         cmp.Or(t.Hold, 15*time.Second),
	}
}

// Limits that are zero take their defaults.
type Limits struct {
	// Flows bounds the flows that start here. A quarter of them may be the
	// return flows of any one domain. Default 16384.
	Flows int
	// PeerComputations bounds the trees and other joint computations that one
	// domain may have running here. Default 8.
	PeerComputations int
	// PeerPaths bounds the segments here of one domain's flows. Default 32768.
	PeerPaths int
	// PeerHolds bounds those of them that are not committed. Default 1024.
	PeerHolds int
	// CachedTrees bounds the trees kept for each domain, this one too. Default 1024.
	CachedTrees int
	// IdleProbes is the number of probes a second that the links which carry
	// nothing share among them. Default 100.
	IdleProbes int
	// BusyProbes is the same for the links in use. Default 2000.
	BusyProbes int
}

// MeshFlows is the number of flows at which meshes add no more. It leaves a quarter
// to operators, whatever the members do.
func (l Limits) MeshFlows() int { return l.Flows - l.Flows/4 }

// WithDefaults fills in what is zero.
func (l Limits) WithDefaults() Limits {
	return Limits{
		Flows:            cmp.Or(l.Flows, 16384),
		PeerComputations: cmp.Or(l.PeerComputations, 8),
		PeerPaths:        cmp.Or(l.PeerPaths, 32768),
		PeerHolds:        cmp.Or(l.PeerHolds, 1024),
		CachedTrees:      cmp.Or(l.CachedTrees, 1024),
		IdleProbes:       cmp.Or(l.IdleProbes, 100),
		BusyProbes:       cmp.Or(l.BusyProbes, 2000),
	}
}
