package bookings

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Calendars is described in api.Client. arcs describes the network's, in their order.
func (k *Timekeeper) Calendars(q api.CalendarQuery, now *topology.Snapshot, arcs []api.Arc) (api.CalendarList, error) {
	list := api.CalendarList{Calendars: []api.Calendar{}}
	if q.Element != (api.Element{}) {
		if err := topology.CheckElement(now, q.Element, 0); err != nil {
			return list, err
		}
	}
	if err := q.CheckTimes(0); err != nil {
		return list, api.Errorf(api.CodeInvalid, "%v", err)
	}
	booked := map[state.Lane][]*state.Segment{}
	for _, s := range k.State.Segments() {
		if s.State == api.SegmentCommitted && s.Claim.Timed() && s.Claim.Overlaps(q.Interval) {
			for _, lane := range s.Lanes() {
				booked[lane] = append(booked[lane], s)
			}
		}
	}
	for i, arc := range now.Graph.Arcs() {
		if q.Element != (api.Element{}) && !topology.Touches(q.Element, 0, arc) {
			continue
		}
		c := k.calendarOf(arc, q.Interval, booked[state.LaneOf(arc)])
		c.Arc, c.Maintenance = arcs[i], append([]api.Window{}, now.Windows(func(w state.Window) bool {
			return w.Overlaps(q.Interval) && topology.Touches(w.Element, w.Port, arc)
		})...)
		if len(c.Periods)+len(c.Bookings)+len(c.Maintenance) > 0 || q.Neighbor != "" || q.Interlink != "" {
			list.Calendars = append(list.Calendars, c)
		}
	}
	return list, nil
}

func (k *Timekeeper) calendarOf(arc topo.Arc, during topo.Interval, segments []*state.Segment) api.Calendar {
	periods := k.State.Books().Calendar(state.LaneOf(arc))
	c := api.Calendar{Bookings: []api.Booking{}}
	c.Periods = append([]api.Period{}, slices.DeleteFunc(periods, func(p api.Period) bool { return !p.Overlaps(during) || p.Until() <= topo.Now() })...)
	for _, s := range segments {
		booking := api.Booking{Interval: s.Claim.Interval, Bandwidth: s.Rate, Path: s.Path, Source: s.Claim.Source}
		if f := k.State.FlowByID(s.Claim.Flow); f != nil && s.Claim.Source == k.Domain {
			booking.Flow = f.Name
		}
		c.Bookings = append(c.Bookings, booking)
	}
	slices.SortFunc(c.Bookings, func(a, b api.Booking) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Path, b.Path)) })
	return c
}
