package api

import (
	"net/netip"
	"time"
)

// BGPNeighbor is how a site's router stands with this domain.
type BGPNeighbor struct {
	Neighbor netip.Addr     `json:"neighbor"`
	AS       uint32         `json:"as"`
	Sites    []netip.Prefix `json:"sites"`
	// Up is true if it has a session with any replica.
	Up bool `json:"up"`
	// Standby is true if other routers serve all its sites, so that it is told no routes.
	Standby bool `json:"standby,omitempty"`
	// Sessions has an entry for each replica.
	Sessions []BGPSession `json:"sessions"`
	// Accepted and Refused count the routes that it announces, and Announced those that it is told.
	Accepted  int `json:"accepted"`
	Refused   int `json:"refused"`
	Announced int `json:"announced"`
	// Refusals divides Refused.
	Refusals []BGPRefusal `json:"refusals,omitempty"`
}

// BGPSession is a router's session with one replica.
type BGPSession struct {
	Replica string    `json:"replica"`
	Up      bool      `json:"up"`
	Since   time.Time `json:"since,omitzero"`
	// Problem says why it is down.
	Problem string `json:"problem,omitempty"`
}

// BGPRefusal is the routes that were refused for one reason.
type BGPRefusal struct {
	Reason RouteFault `json:"reason"`
	// Detail says the reason for people.
	Detail string `json:"detail"`
	Count  int    `json:"count"`
	// Routes has the first ten of them.
	Routes []netip.Prefix `json:"routes"`
}

// RouteFault says why a router's route is refused.
type RouteFault string

// The faults of routes.
const (
	RouteOutsideSite RouteFault = "outside_site"
	RouteOfOtherHost RouteFault = "other_entry"
	RouteLoop        RouteFault = "as_loop"
	RouteBadPath     RouteFault = "bad_as_path"
	RouteNoExport    RouteFault = "no_export"
)
