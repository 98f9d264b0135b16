package forecast_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

func drainOf(name string, ask bool) api.ForecastQuery {
	return api.ForecastQuery{Drain: &api.Drain{Switch: name, Drained: true}, Ask: ask}
}

// expect wants each impact as "FLOW FATE", and then some words in its message.
func expect(f *roomtest.Federation, domain string, q api.ForecastQuery, want ...string) api.Forecast {
	f.Helper()
	forecast, err := f.Domains[domain].Forecaster.Forecast(f.Context(), q)
	f.Must(err)
	if !slices.EqualFunc(forecast.Impacts, want, func(i api.Impact, want string) bool {
		gist, words, _ := strings.Cut(want, ": ")
		return gist == fmt.Sprint(i.Flow, i.Source, " ", i.Fate) && strings.Contains(i.Message, words)
	}) {
		f.Fatalf("got %+v, want %q", forecast.Impacts, want)
	}
	return forecast
}

func doubts(forecast api.Forecast, words string) bool {
	return strings.Contains(strings.Join(forecast.Unknown, "\n"), words)
}

func TestAForecastChangesNothingAndAsksNobody(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 4))
		f.Settle()
		traces := func() (all string) {
			for _, name := range []string{"a", "x", "y", "b"} {
				d := f.Domains[name]
				all += fmt.Sprintln(d.State.Applied(), d.Topology.Now().Epoch, d.LastComputation.Load().GetId(), d.Mesh.Membership())
				for _, p := range d.Mesh.Peers() {
					all += fmt.Sprint(p.Closed)
				}
			}
			return all
		}
		before := traces()
		if forecast := expect(f, "a", drainOf("g1", false), "f new_path: without one it stays"); !doubts(forecast, "no other domain was asked") {
			t.Errorf("it claims to know all but %q", forecast.Unknown)
		}
		expect(f, "a", drainOf("s", false), `f stays: its first switch, "s", is drained`)
		expect(f, "x", drainOf("m", false), "a repaired: w > m > e becomes w > e, at +3")
		expect(f, "x", api.ForecastQuery{Drain: &api.Drain{Interlink: "xb", Drained: true}, Ask: true}, "a new_path")
		expect(f, "b", drainOf("t", false), "a stays: no new path could end")
		expect(f, "y", drainOf("w", true))
		if f.Settle(); traces() != before {
			t.Errorf("the domains went from\n%s\nto\n%s", before, traces())
		}
		f.Expect("f", "4: "+roomtest.ThroughX)
	})
}

func TestAnswersAboutASupposedNetworkServeNoRealFlow(t *testing.T) {
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, func(f *roomtest.Federation) {
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			f.Add(f.Spec("g", "a/s", "b/t", 0))
			if forecast := expect(f, "a", drainOf("g1", true), "f new_path: costs 13", "g new_path: costs 13"); forecast.Computations != 1 {
				t.Errorf("%s: two flows with the same ends took %d computations", protocol, forecast.Computations)
			}
			f.Add(f.Spec("h", "a/s", "b/t", 0))
			f.Expect("h", roomtest.ThroughX)
			f.SetLink("y/w", "y/e", false)
			f.Settle()
			expect(f, "a", drainOf("g1", true), "f stays", "g stays", "h stays")
		})
	}
}

func TestAClassWithSharedTreesIsNotAskedAbout(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, func(d *roomtest.Domain) { d.PCEConfig.SharedTrees = []string{topo.DefaultClass} }, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Settle()
		trees := f.Domains["a"].Trees.Load()
		if forecast := expect(f, "a", drainOf("g1", true), "f new_path: shared trees"); forecast.Computations != 0 || f.Domains["a"].Trees.Load() != trees {
			t.Error("a tree was computed from the first switch")
		}
	})
}

func TestAWindowBreaksOnlyTheBookingsThatItOverlaps(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		hours := func(from, until time.Duration) topo.Interval {
			return topo.Interval{Start: topo.Now().Add(from * time.Hour), End: topo.Now().Add(until * time.Hour)}
		}
		for name, during := range map[string]topo.Interval{"early": hours(1, 2), "late": hours(3, 4), "open": {}} {
			spec := f.Spec(name, "a/s", "b/t", 2)
			spec.Interval = during
			f.Add(spec)
		}
		q := drainOf("g1", false)
		q.Drain.Interval = hours(3, 5)
		forecast := expect(f, "a", q, "late new_path: breaks its booking", "open new_path")
		if !forecast.Impacts[0].BreaksBooking || forecast.Impacts[1].BreaksBooking || !doubts(forecast, "when the window begins") {
			t.Errorf("got %+v", forecast)
		}
		q.Drain.Switch = "m"
		if forecast := expect(f, "x", q, "a repaired", "a repaired"); strings.Contains(forecast.Summary, "booking") {
			t.Errorf("a repair breaks no booking, yet: %s", forecast.Summary)
		}
	})
}

func TestAForecastKnowsBackupsQuotasAndScarceDetours(t *testing.T) {
	roomtest.Run(t, strings.Replace(roomtest.Diamond, "cost: 5, bandwidth: 10", "cost: 5, bandwidth: 5", 1), nil, func(f *roomtest.Federation) {
		spec := f.Spec("safe", "a/s", "b/t", 3)
		spec.Protect = true
		f.Add(spec)
		f.Add(f.Spec("plain", "a/s", "b/t", 4))
		f.Settle()
		expect(f, "a", drainOf("g1", false), "plain new_path", "safe backup")
		expect(f, "a", drainOf("g2", false), "safe new_path: the backup of")
		if forecast := expect(f, "x", drainOf("m", false), "a new_path", "a repaired"); !doubts(forecast, "no room for all") {
			t.Errorf("it claims to know all but %q", forecast.Unknown)
		}
		network := f.Domains["x"].Topology.Stored()
		network.Domain.Policies = []topo.Policy{{MaxBandwidth: new(topo.Mbps(5))}}
		expect(f, "x", api.ForecastQuery{Network: &network}, "a new_path: quota")

		network.Domain.Links[0].Bandwidth = 1
		for text, q := range map[string]api.ForecastQuery{"either": {}, "no switch": drainOf("nowhere", false), "drain it first": {Network: &network}, "must be that of": {Network: &api.Network{}}} {
			if _, err := f.Domains["x"].Forecaster.Forecast(f.Context(), q); err == nil || !strings.Contains(err.Error(), text) {
				t.Errorf("got %v, want %q", err, text)
			}
		}
	})
}

// Among so many, some detours draw a label that is taken.
func TestThousandsOfRepairsAreForecast(t *testing.T) {
	const copies = 4000
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		x := f.Domains["x"]
		x.State.Observe(nil) // or it would find that no neighbour has the copies
		s := *x.State.Segments()[0]
		first := s.Label
		for i := range uint32(copies) {
			s.Path, s.Label, s.State = fmt.Sprint("copy", i), first+1+i, api.SegmentHeld
			f.Must(x.Apply(state.Command{Hold: &state.Hold{Segment: s, MaxPaths: 2 * copies, MaxHolds: 2 * copies, Commit: true}}))
		}
		forecast, err := x.Forecaster.Forecast(f.Context(), drainOf("m", false))
		if f.Must(err); forecast.Summary != fmt.Sprint(copies+1, " would be repaired in place") {
			t.Error(forecast.Summary)
		}
	})
}

func TestAForecastKnowsDelaysAndRisks(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 0)
		spec.Protect, spec.MaxDelay = true, 10*millisecond
		f.Add(spec)
		f.Settle()
		edited := func(domain string, edit func([]topo.Link)) api.ForecastQuery {
			network := f.Domains[domain].Topology.Stored()
			edit(network.Domain.Links)
			return api.ForecastQuery{Network: &network}
		}
		slower := func(by topo.Delay) func([]topo.Link) {
			return func(links []topo.Link) { links[0].Delay = by * millisecond }
		}
		expect(f, "a", edited("a", slower(10)), "f slower: grows by 10ms")
		expect(f, "a", edited("a", slower(11)), "f backup: exceed its bound")
		if forecast := expect(f, "x", edited("x", slower(11)), "a slower"); !doubts(forecast, "within its bound") {
			t.Errorf("it claims to know all but %q", forecast.Unknown)
		}
		expect(f, "a", edited("a", func(links []topo.Link) { links[0].Risks, links[1].Risks = "duct", "duct" }), "f new_path: share a risk")
	})
}

func TestAskingIsForWhatTheFlowNeeds(t *testing.T) {
	for _, protocol := range []string{"cr", "strict", "sealed"} {
		slowY := strings.Replace(roomtest.Diamond, "cost: 9, bandwidth: 10", "cost: 9, bandwidth: 5, delay: 8ms", 1)
		roomtest.Run(t, "protocol: "+protocol+slowY, nil, func(f *roomtest.Federation) {
			for name, bound := range map[string]topo.Delay{"lax": 8 * millisecond, "tight": 7 * millisecond} {
				spec := f.Spec(name, "a/s", "b/t", 0)
				spec.MaxDelay = bound
				f.Add(spec)
			}
			f.Add(f.Spec("small", "a/s", "b/t", 4))
			f.Add(f.Spec("wide", "a/s", "b/t", 6))
			f.Settle()
			for _, d := range f.Domains {
				d.BeforeApply.Store(new(func(c state.Command) {
					if c.SetRate != nil || c.Commit != nil || c.Hold != nil && c.Hold.Commit {
						t.Errorf("%s: domain %s reserved or committed for a forecast", protocol, d.Domain)
					}
				}))
			}
			forecast := expect(f, "a", drainOf("g1", true), "tight stays: the fastest path takes 8ms", "lax new_path: costs 13", "small new_path: costs 13", "wide new_path: only 5 of its 6")
			if forecast.Impacts[3].Cost != nil || !doubts(forecast, "could be split") || !doubts(forecast, "asked about alone") || forecast.Computations != 7 {
				t.Errorf("%s: got %+v", protocol, forecast)
			}

			if forecast := expect(f, "a", drainOf("s", true), "lax stays", "small stays", "tight stays", "wide stays"); doubts(forecast, "asked about alone") {
				t.Errorf("%s: nobody was asked, yet %q", protocol, forecast.Unknown)
			}

			// The way round exists only in the supposed network, with a delay and a bandwidth of its own.
			network := f.Domains["a"].Topology.Stored()
			network.Domain.Links[0] = topo.Link{From: "s2", To: "g1", Bandwidth: 3, Delay: 9 * millisecond}
			network.Domain.Policies = []topo.Policy{{Avoid: []string{"g2"}}}
			expect(f, "a", api.ForecastQuery{Network: &network, Ask: true},
				"lax down: takes 9ms", "tight down: takes 9ms", "small new_path: only 3 of its 4", "wide new_path: only 3 of its 6")
			f.Settle()
			f.ExpectNothingLeftOver()

			for _, d := range f.Domains {
				d.BeforeApply.Store(nil)
			}
			f.Add(f.Spec("filler", "a/g2", "b/g2", 5))
			expect(f, "a", drainOf("g1", true), "small stays: 0 of 4 Mbit/s", "tight stays", "wide stays: 0 of 6 Mbit/s", "lax new_path")
		})
	}
}

func TestAPathThatPassesTwiceHasBothItsDelaysCounted(t *testing.T) {
	const twice = `
domains:
  - {name: a, links: [{from: s, to: g1, delay: 4ms}, {from: g2, to: t, delay: 4ms}]}
  - {name: x, links: [{from: w, to: e}]}
interlinks: [{from: a/g1, to: x/w}, {from: x/e, to: a/g2}]
`
	roomtest.Run(t, twice, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "a/t", 0)
		spec.MaxDelay = 10 * millisecond
		f.Add(spec)
		f.Settle()
		delays := func(first, last topo.Delay) api.ForecastQuery {
			network := f.Domains["a"].Topology.Stored()
			network.Domain.Links[0].Delay, network.Domain.Links[1].Delay = first*millisecond, last*millisecond
			return api.ForecastQuery{Network: &network}
		}
		expect(f, "a", delays(5, 5), "f slower: grows by 2ms")
		expect(f, "a", delays(8, 1), "f slower: grows by 1ms")
		expect(f, "a", delays(7, 1))
		expect(f, "a", delays(6, 5), "f new_path: exceed its bound")
	})
}

func TestANewCostBreaksNoBooking(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 2)
		spec.Start = topo.Now().Add(time.Hour)
		f.Add(spec)
		for domain, want := range map[string]string{"a": "f new_path: it stays", "x": "a new_path: it stays"} {
			network := f.Domains[domain].Topology.Stored()
			network.Domain.Links[0].Cost = 2
			if forecast := expect(f, domain, api.ForecastQuery{Network: &network}, want); strings.Contains(forecast.Summary+forecast.Impacts[0].Message, "break") {
				t.Errorf("got %+v", forecast)
			}
		}
	})
}
