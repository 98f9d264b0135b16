package state

import (
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/pycro-sdn/pycro/topo"
)

// A Reading is one member's reservations at a moment.
type Reading struct {
	// At is in milliseconds of Unix time.
	At       int64     `json:"at"`
	Reserved topo.Mbps `json:"reserved,omitempty"`
	// Peak is the most since the reading before.
	Peak topo.Mbps `json:"peak,omitempty"`
	// Kbit is all that could have been sent until then, which the state machine adds up.
	Kbit uint64 `json:"kbit,omitempty"`
}

// Readings are one member's, the oldest first. What is reserved holds until the next.
type Readings []Reading

// Meter adds a reading for some members.
type Meter struct {
	Members map[string]Reading `json:"members"`
}

// How readings are thinned is part of the stored format. Beyond the latest, the first and the last
// of each hour stay, then of each day, and then none.
const (
	latestReadings = 1024
	hour           = int64(time.Hour / time.Millisecond)
	keptByHour     = 35 * 24 * hour
	keptByDay      = 400 * 24 * hour
)

func (c *Meter) applyTo(m *Machine) {
	for member, reading := range c.Members {
		readings := m.readings[member].With(reading)
		if len(readings)%latestReadings == 0 {
			readings = readings.thinned()
		}
		m.readings[member] = readings
	}
}

// With returns a copy with one more reading. A clock that has gone back counts as standing still.
func (rs Readings) With(next Reading) Readings {
	if next.Kbit = 0; len(rs) > 0 {
		last := rs[len(rs)-1]
		next.At, next.Peak = max(next.At, last.At), max(next.Peak, last.Reserved)
		next.Kbit = last.Kbit + uint64(last.Reserved)*uint64(next.At-last.At)
	}
	return append(slices.Clip(rs), next)
}

// thinned keeps the sums exact at the readings that stay.
func (rs Readings) thinned() (kept Readings) {
	now, peak := rs[len(rs)-1].At, topo.Mbps(0)
	for i, r := range rs {
		slot := hour
		if now-r.At > keptByHour {
			slot = 24 * hour
		}
		switch peak = max(peak, r.Peak); {
		case i+1 < len(rs) && now-rs[i+1].At > keptByDay:
			peak = 0
		case len(kept) == 0 || i >= len(rs)-latestReadings || rs[i-1].At/slot != r.At/slot || rs[i+1].At/slot != r.At/slot:
			r.Peak, peak = peak, 0
			kept = append(kept, r)
		}
	}
	return kept
}

// Over sums up a period that ends by the last reading. Between thinned readings it spreads their sum evenly.
func (rs Readings) Over(from, until int64) (kbit float64, peak topo.Mbps) {
	if len(rs) > 0 && from <= rs[0].At && rs[0].At <= until {
		peak = rs[0].Peak
	}
	for i := max(sort.Search(len(rs), func(i int) bool { return rs[i].At >= from }), 1); i < len(rs) && rs[i-1].At <= until; i++ {
		before, after := rs[i-1], rs[i]
		if span := min(after.At, until) - max(before.At, from); span > 0 {
			kbit += float64(after.Kbit-before.Kbit) / float64(after.At-before.At) * float64(span)
			peak = max(peak, before.Reserved)
		}
		// The peak came at the reading's time, unless others were thinned out before it.
		if after.At <= until || after.Kbit-before.Kbit != uint64(before.Reserved)*uint64(after.At-before.At) {
			peak = max(peak, after.Peak)
		}
	}
	return kbit, peak
}

// Readings has those of each member that has ever reserved here. They never change.
func (b Books) Readings() map[string]Readings {
	return read(b.m, func() map[string]Readings { return maps.Clone(b.m.readings) })
}
