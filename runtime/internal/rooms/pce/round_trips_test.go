package pce_test

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

// TestRoundTripsOfASetUp counts them between every two domains, on the bubble's clock.
func TestRoundTripsOfASetUp(t *testing.T) {
	t.Run("diamond", func(t *testing.T) { countRoundTrips(t, "protocol: sealed"+roomtest.Diamond) })
	t.Run("europe", func(t *testing.T) {
		shared := os.Getenv("PYCRO_SHARED")
		if shared == "" {
			t.Skip("skipped: PYCRO_SHARED does not name the folder with the scenarios")
		}
		scenario, err := os.ReadFile(filepath.Join(shared, "scenarios", "europe.json"))
		if err != nil {
			t.Fatal(err)
		}
		countRoundTrips(t, `{"protocol": "sealed",`+string(scenario[1:]))
	})
}

func countRoundTrips(t *testing.T, scenario string) {
	roomtest.Run(t, scenario, new(roomtest.WAN).Connect, func(f *roomtest.Federation) {
		nth := func(domain string, n int) string {
			switches := f.Domains[domain].Topology.Now().Graph.Domain().Switches
			return domain + "/" + switches[n%len(switches)].Name
		}
		flows := 0
		add := func(source, from, to string) (roundTrips float64) {
			flows++
			spec := f.Spec(fmt.Sprint("f", flows), from, to, 0)
			spec.Dst = netip.PrefixFrom(spec.Dst.Addr(), 25+flows%7) // so that the destination has to be asked
			started := time.Now()
			flow, err := f.Domains[source].Flows.AddFlow(f.Context(), spec, "")
			if f.Must(err); flow.Status != api.FlowUp {
				t.Fatalf("%s to %s is %+v", from, to, flow.Outcome)
			}
			defer f.Settle()
			return float64(time.Since(started)) / float64(roomtest.RoundTrip)
		}
		var fresh, kept []float64
		names := slices.Sorted(maps.Keys(f.Domains))
		for _, source := range names {
			add(source, nth(source, 0), nth(source, 1)) // opens the connections for computations
			for i, destination := range names {
				if from, to := nth(source, 1+i), nth(destination, 7*flows); destination != source {
					fresh, kept = append(fresh, add(source, from, to)), append(kept, add(source, from, to))
				}
			}
		}
		t.Logf("from a new switch %.1f to %.1f, between the same two switches %.1f to %.1f", slices.Min(fresh), slices.Max(fresh), slices.Min(kept), slices.Max(kept))
		if slices.Max(fresh) > 6.5 || slices.Max(kept) > 3 {
			t.Errorf("want at most 6.5 and 3, got %.1f and %.1f", fresh, kept)
		}
	})
}
