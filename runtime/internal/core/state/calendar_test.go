package state

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pycro-sdn/pycro/topo"
)

func TestCalendarAgreesWithAnArray(t *testing.T) {
	const instants = 40 // the last stands for all later ones
	rapid.Check(t, func(t *rapid.T) {
		draw := func() (v topo.Interval, until int) {
			start := rapid.IntRange(0, instants-2).Draw(t, "start")
			until = rapid.IntRange(start+1, instants).Draw(t, "end")
			return topo.Interval{Start: topo.Instant(start), End: topo.Instant(until % instants)}, until
		}
		var c calendar
		var plain [instants]topo.Mbps
		var undo []func()
		for range 30 {
			v, until := draw()
			add := func(amount int64) {
				c.add(v, amount)
				for i := int(v.Start); i < until; i++ {
					plain[i] += topo.Mbps(amount)
				}
			}
			amount := rapid.Int64Range(1, 3).Draw(t, "amount")
			add(amount)
			if undo = append(undo, func() { add(-amount) }); rapid.IntRange(0, 2).Draw(t, "undo") == 0 {
				undo[0]()
				undo = undo[1:]
			}
			if asked, until := draw(); c.peak(asked) != slices.Max(plain[asked.Start:until]) || c.at(asked.Start) != plain[asked.Start] {
				t.Fatalf("%+v starts at %d and peaks at %d in %v", asked, c.at(asked.Start), c.peak(asked), plain)
			}
		}
		for _, do := range undo {
			do()
		}
		if c.root != nil {
			t.Fatal("an empty calendar has steps")
		}
	})
}
