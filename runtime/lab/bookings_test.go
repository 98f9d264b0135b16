package lab

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func TestAScenarioBooksAndDrains(t *testing.T) {
	l := startLab(t, parse(t, diamond+`
flows:
  - {name: first, src: a/s, dst: b/t, bandwidth: 20, start: 1h, end: 2h, expect: booked}
  - {name: next, src: a/s, dst: b/t, bandwidth: 8, start: 2h, end: 3h, expect: booked}
  - {name: open, src: a/s, dst: b/t, bandwidth: 1, expect: insufficient_bandwidth}
  - {name: now, src: a/s, dst: b/t, bandwidth: 10, end: 1h, expect: installed}
events:
  - drain: {link: [x/w, a/g1], start: 2h, end: 4h}
  - restart_domain: x
  - wait_until: 1ms
`), Options{})
	l.must(l.Play(t.Context()))
	l.verify(map[string]string{"first": "booked", "next": "booked", "open": "insufficient_bandwidth", "now": "10: " + throughX})
	if next := l.flow("next"); next.Paths[0].Exit != "ay" {
		t.Errorf("the booking has not left the window: %+v", next)
	}
}

func TestAScenarioDrainsOneOfParallelLinks(t *testing.T) {
	l := startLab(t, parse(t, `
domains: [{name: a, links: [{from: s, to: g, from_port: 7}, {from: s, to: g, cost: 2}, {from: s, to: g, cost: 4}]}, {name: b}]
interlinks: [{name: one, from: a/g, to: b/t, cost: 10}, {from: a/g, to: b/t, cost: 20}, {from: a/g, to: b/t, cost: 40}]
flows: [{name: f, src: a/s, dst: b/t}]
events:
  - drain: {link: [a/s, a/g], port: 7}
  - drain: {link: [a/g, b/t], interlink: one}
`), Options{Replicas: 1})
	if l.must(l.Play(t.Context())); l.flow("f").Cost != 22 {
		t.Errorf("the flow is not on the second link and interlink: %+v", l.flow("f"))
	}
	both := topo.Maintenance{Link: l.scenario.Events[1].Drain.Link}
	if err := l.Apply(t.Context(), topo.Event{Kind: topo.ForecastDrain, Drain: both}); api.CodeOf(err) != api.CodeInvalid {
		t.Errorf("a forecast for several interlinks: %v", err)
	}
	if l.must(l.Apply(t.Context(), topo.Event{Kind: topo.Undrain, Drain: both})); l.flow("f").Cost != 12 {
		t.Errorf("the flow is not back on the first interlink: %+v", l.flow("f"))
	}
}

func TestAScenarioExtendsForecastsAndCancels(t *testing.T) {
	l := startLab(t, parse(t, `
domains: [{name: a, links: [{from: s, to: g, bandwidth: 10}]}, {name: b}]
interlinks: [{from: a/g, to: b/t}, {name: two, from: a/g, to: b/t}]
flows:
  - {name: f, src: a/s, dst: b/t, bandwidth: 10, start: 1h, end: 2h}
  - {name: next, src: a/s, dst: b/t, bandwidth: 10, start: 4h, end: 5h}
events:
  - extend_flow: {name: f, end: 3h}
  - extend_flow: {name: f, end: 5h}
  - forecast_drain: {link: [a/s, a/g], start: 2h, end: 3h}
  - drain: {link: [a/g, b/t], interlink: two, start: 6h, end: 7h}
  - drain: {switch: a/g, start: 8h, end: 9h}
  - undrain: {link: [a/g, b/t], start: 6h}
`), Options{Replicas: 1})
	l.must(l.Play(t.Context()))
	if f := l.flow("f"); f.End != f.Start.Add(2*time.Hour) || l.events[0].Refused != "" || l.events[1].Refused == "" {
		t.Errorf("got %+v after %+v", f, l.events)
	}
	if got := l.events[2].Forecast; len(got.Impacts) != 1 || got.Impacts[0].Flow != "f" || !got.Impacts[0].BreaksBooking {
		t.Errorf("the forecast is %+v", got)
	}
	overview, err := l.Domain("a").Overview(t.Context())
	if l.must(err); len(overview.Maintenance) != 1 || overview.Maintenance[0].Switch != "g" {
		t.Errorf("the windows are %+v", overview.Maintenance)
	}
	if err := l.Apply(t.Context(), l.scenario.Events[5]); api.CodeOf(err) != api.CodeNotFound {
		t.Errorf("cancelling it again: %v", err)
	}
}

// carry books a flow, and sends packets until it has ended. It returns how long after the
// start the first one that arrived was sent, and after the end the last.
func (l testLab) carry(name string) (first, last time.Duration, carried bool) {
	spec := l.spec(name, "a/s", "b/t", 5)
	spec.Interval = topo.Interval{Start: topo.Now().Add(time.Second), End: topo.Now().Add(2 * time.Second)}
	flow, err := l.Domain("a").AddFlow(l.t.Context(), spec, "")
	for err == nil && (topo.Now() < spec.End.Add(200*time.Millisecond) || l.flow(name).Status != api.FlowEnded) {
		sent := time.Now()
		trace, err := l.send(l.t.Context(), "a", flow, 0)
		if l.must(err); trace.Delivered {
			if topo.Now() < spec.Start {
				l.t.Fatal("a packet has arrived before the start")
			}
			if !carried {
				first = sent.Sub(spec.Start.Time())
			}
			last, carried = sent.Sub(spec.End.Time()), true
		}
		time.Sleep(2 * time.Millisecond) // the pace of the packets
	}
	return first, last, carried
}

func TestABookingCarriesPacketsAndLeavesNothing(t *testing.T) {
	l, want := startDiamond(t, Options{}), map[string]string{}
	l.eventually("a booking to carry packets", func() bool { // a busy machine can sleep through one
		name := fmt.Sprint("f", len(want))
		_, _, carried := l.carry(name)
		want[name] = "ended"
		return carried
	})
	l.verify(want)
}

// BenchmarkBookingOnTime gives the latest of all its bookings' first and last packets.
func BenchmarkBookingOnTime(b *testing.B) {
	l := startAsUsersDo(b, parse(b, diamond), Options{Protocol: topo.Sealed, RTT: 30 * time.Millisecond})
	var firsts, lasts []time.Duration
	for b.Loop() {
		first, last, carried := l.carry(fmt.Sprint("f", len(firsts)))
		if firsts, lasts = append(firsts, first), append(lasts, last); !carried {
			b.Fatal("no packet arrived")
		}
	}
	b.ReportMetric(slices.Max(firsts).Seconds()*1000, "start-ms")
	b.ReportMetric(slices.Max(lasts).Seconds()*1000, "end-ms")
}

// BenchmarkFurtherBooking adds and deletes a booking by turns in two federations: an empty one,
// and one with 10,000 bookings on the same links, all of which it overlaps. It gives the medians.
func BenchmarkFurtherBooking(b *testing.B) {
	const line = `
domains:
  - {name: a, links: [{from: s, to: g, bandwidth: 100G}]}
  - {name: x, links: [{from: w, to: e, bandwidth: 100G}], policies: [{max_bandwidth: 100G}]}
  - {name: b, links: [{from: g, to: t, bandwidth: 100G}]}
interlinks: [{from: a/g, to: x/w, bandwidth: 100G}, {from: x/e, to: b/g, bandwidth: 100G}]`
	options, origin := Options{Protocol: topo.Sealed, Replicas: 1}, topo.Now().Add(time.Hour)
	labs := []testLab{startAsUsersDo(b, parse(b, line), options), startAsUsersDo(b, parse(b, line), options)}
	book := func(l testLab, spec api.FlowSpec) error {
		flow, err := l.Domain("a").AddFlow(b.Context(), spec, "")
		if err == nil && flow.Status != api.FlowBooked {
			return fmt.Errorf("%+v", flow)
		}
		return err
	}
	var booking errgroup.Group
	booking.SetLimit(100)
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 10_000 {
		spec := labs[1].spec(fmt.Sprint("f", i), "a/s", "b/t", topo.Mbps(1+random.IntN(9)))
		spec.Start = origin + topo.Instant(random.IntN(1e9))
		spec.End = spec.Start + topo.Instant(1+random.IntN(1e9))
		booking.Go(func() error { return book(labs[1], spec) })
	}
	labs[1].must(booking.Wait())

	var took [2][]time.Duration
	specs := [2]api.FlowSpec{labs[0].spec("further", "a/s", "b/t", 5), labs[1].spec("further", "a/s", "b/t", 5)}
	for b.Loop() {
		for i, l := range labs {
			specs[i].Interval = topo.Interval{Start: origin, End: origin + 2e9}
			began := time.Now()
			l.must(book(l, specs[i]))
			took[i] = append(took[i], time.Since(began))
			l.must(l.Domain("a").DeleteFlow(b.Context(), "further"))
		}
	}
	median := func(i int) float64 { return slices.Sorted(slices.Values(took[i]))[len(took[i])/2].Seconds() * 1000 }
	b.ReportMetric(median(0), "first-ms")
	b.ReportMetric(median(1), "further-ms")
	b.ReportMetric(median(1)/median(0), "×first")
}
