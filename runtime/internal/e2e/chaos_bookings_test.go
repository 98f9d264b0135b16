//go:build linux

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

// book keeps booking flows that start and end amid the faults, extends some, and plans
// maintenance. A few are for long after the run. It ignores errors, which faults cause.
func (c *chaos) book(ctx context.Context, domain int, random *rand.Rand) {
	var booking sync.WaitGroup
	defer booking.Wait()
	for n := 0; ctx.Err() == nil; n++ {
		host := func(domain int) netip.Prefix {
			return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(domain%len(ringDomains) + 1), byte(255 - n>>8), byte(n)}), 32)
		}
		spec := api.FlowSpec{
			Name: fmt.Sprint("booking", n), Src: host(domain), Dst: host(domain + 1 + n%2), DSCP: new(uint8),
			Bandwidth: topo.Mbps(n % 4), Protect: n%5 == 3,
		}
		if spec.Start = topo.Now().Add(time.Duration(1+random.IntN(3)) * time.Second); n%3 == 0 && n < 12 {
			spec.Start = spec.Start.Add(24 * time.Hour)
		}
		spec.End = spec.Start.Add(2 * time.Second)
		link := chaosLinks[random.IntN(3)]
		booking.Go(func() { c.bookOne(ctx, c.clients[domain], spec, n, link) })
		time.Sleep(time.Duration(500+random.IntN(1000)) * time.Millisecond) // an operator's pace
	}
}

func (c *chaos) bookOne(ctx context.Context, client *api.Client, spec api.FlowSpec, n int, link [2]string) {
	ctx, cancel := context.WithTimeout(ctx, 6*time.Second)
	defer cancel()
	_, _ = client.AddFlow(ctx, spec, "")
	if journey, _ := c.send(ctx, spec, n); journey.Outcome == trial.Arrived && topo.Now() < spec.Start {
		c.t.Errorf("%s carries packets before its start", spec.Name)
	}
	switch n % 7 {
	case 2:
		_, _ = client.ExtendFlow(ctx, spec.Name, spec.End.Add(time.Second))
	case 4:
		_ = client.Drain(ctx, api.Drain{Switch: link[0], Neighbor: link[1], Interval: spec.Interval, Drained: true})
	}
}

// verifyBookings waits for the near ones to end, holds the calendars against the distant ones, and deletes all.
func (c *chaos) verifyBookings() {
	near, statuses := topo.Now().Add(time.Hour), map[api.FlowStatus]int{}
	var overviews []api.Overview
	WaitFor(c.t, "the near bookings to end, and the others to be in the calendars", func() error {
		overviews = c.settle()
		for i, o := range overviews {
			if slices.ContainsFunc(o.Maintenance, func(w api.Window) bool { return w.End < near }) ||
				slices.ContainsFunc(o.Segments, func(s api.Segment) bool { return s.Timed() && s.End < near }) ||
				slices.ContainsFunc(o.Flows, func(f api.Flow) bool { return f.Timed() && f.End < near && f.Status != api.FlowEnded }) {
				return fmt.Errorf("%s has something left of one", o.Status.Domain)
			}
			if err := c.checkCalendars(i, o); err != nil {
				return err
			}
		}
		return nil
	})
	for i, o := range overviews {
		for _, flow := range slices.DeleteFunc(o.Flows, func(f api.Flow) bool { return !f.Timed() }) {
			journey, err := c.send(c.t.Context(), flow.FlowSpec, 0)
			check(c.t, err)
			if statuses[flow.Status]++; journey.Outcome == trial.Arrived || flow.Status == api.FlowBooked && bandwidthOf(flow.Paths) != flow.Bandwidth ||
				flow.Status == api.FlowDown && flow.Cause != api.CauseInsufficientBandwidth {
				c.t.Errorf("%s has %+v, and its packet: %+v", o.Status.Domain, flow, journey)
			}
			check(c.t, c.clients[i].DeleteFlow(c.t.Context(), flow.Name))
		}
	}
	if c.t.Logf("bookings: %v", statuses); statuses[api.FlowEnded] == 0 || statuses[api.FlowBooked] == 0 {
		c.t.Error("the run lacks bookings that have ended, or that have kept their paths")
	}
}

// checkCalendars adds up a domain's segments for the start of each period.
func (c *chaos) checkCalendars(domain int, o api.Overview) error {
	list, err := c.clients[domain].Calendars(c.t.Context(), api.CalendarQuery{})
	for _, calendar := range list.Calendars {
		for _, period := range calendar.Periods {
			var sum topo.Mbps
			for _, s := range o.Segments {
				i := slices.Index(s.Switches, calendar.From)
				if i >= 0 && s.Covers(period.Start) && append(s.Switches, "")[i+1] == calendar.To && (calendar.To != "" || s.Exit == calendar.Interlink) {
					sum += s.Bandwidth
				}
			}
			if sum != period.Reserved || calendar.Bandwidth > 0 && sum > calendar.Bandwidth {
				return fmt.Errorf("%s: the paths put %d Mbit/s on %+v for %+v", o.Status.Domain, sum, calendar.Arc, period)
			}
		}
	}
	return err
}
