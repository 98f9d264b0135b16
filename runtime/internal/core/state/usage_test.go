package state

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestThinnedReadingsStayBoundedAndKeepEachDaysSumAndPeak(t *testing.T) {
	const day, days, perDay = 24 * hour, 450, 12
	m, random := NewMachine(), rand.New(rand.NewPCG(1, 1))
	var kbit [days]float64
	var peaks [days]topo.Mbps
	var reserved topo.Mbps
	for i := range int64(days * perDay) {
		before := reserved
		reserved = topo.Mbps(random.IntN(1000))
		// Each change comes an hour into its stretch of the day.
		(&Meter{map[string]Reading{"b": {At: i*day/perDay + hour, Reserved: reserved, Peak: reserved}}}).applyTo(m)
		kbit[i/perDay] += float64(before)*float64(hour) + float64(reserved)*float64(day/perDay-hour)
		peaks[i/perDay] = max(peaks[i/perDay], before, reserved)
	}
	m.version = Format3
	restored := NewMachine()
	if err := restored.Restore(bytes.NewReader(snapshotOf(t, m))); err != nil {
		t.Fatal(err)
	}
	readings := restored.Books().Readings()["b"]
	if len(readings) > 3*latestReadings {
		t.Errorf("%d readings are kept", len(readings))
	}
	for d := int64(days - 400); d < days-1; d++ {
		if sum, peak := readings.Over(d*day, (d+1)*day); math.Abs(sum-kbit[d]) > 1 || peak != peaks[d] {
			t.Fatalf("day %d has %.0f kbit and a peak of %d, want %.0f and %d", d, sum, peak, kbit[d], peaks[d])
		}
	}
}
