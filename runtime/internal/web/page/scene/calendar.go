package scene

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

const shownBookings = 5

// Calendar has the first of an arc's bookings, and counts the rest.
type Calendar struct {
	Bookings     []Booking `json:"bookings,omitempty"`
	MoreBookings int       `json:"more_bookings,omitempty"`
}

// Booking is one path's share of an arc. Flow is known only where the path starts.
type Booking struct {
	topo.Interval
	Bandwidth topo.Mbps `json:"bandwidth"`
	Source    string    `json:"source"`
	Flow      string    `json:"flow,omitempty"`
}

// lane names an arc by its interlink, or else by its switch and port.
type lane struct {
	interlink, from string
	api.Egress
}

func laneOf(arc api.Arc) lane {
	if arc.Interlink != "" {
		return lane{interlink: arc.Interlink}
	}
	return lane{from: arc.From, Egress: api.Egress{Port: arc.Port, VLAN: arc.VLAN}}
}

func calendarsOf(segments []api.Segment) map[lane]Calendar {
	var booked []api.Segment
	for _, s := range segments {
		if s.Timed() && s.State == api.SegmentCommitted {
			booked = append(booked, s)
		}
	}
	slices.SortStableFunc(booked, func(a, b api.Segment) int { return cmp.Compare(a.Start, b.Start) })
	calendars := map[lane]Calendar{}
	enter := func(on lane, s api.Segment) {
		c := calendars[on]
		if len(c.Bookings) < shownBookings {
			c.Bookings = append(c.Bookings, Booking{s.Interval, s.Bandwidth, s.Source, s.Flow})
		} else {
			c.MoreBookings++
		}
		calendars[on] = c
	}
	for _, s := range booked {
		for i, via := range s.Via {
			enter(lane{from: s.Switches[i], Egress: via}, s)
		}
		if s.Exit != "" {
			enter(lane{interlink: s.Exit}, s)
		}
	}
	return calendars
}
