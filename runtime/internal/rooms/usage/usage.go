// Package usage meters what each member has reserved in this domain over time.
//
// The leader stores a reading soon after each change. A reading holds until the
// next, so a time without a leader is counted too.
package usage

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// gather is how long a change waits for others to share its write. They count from its time.
const gather = time.Second

// Meter is one leadership's.
type Meter struct {
	*leadership.Setting
	writes *workqueue.Queue[struct{}]
	// starts has the bookings, which count from their start.
	starts *clock.Agenda[start]

	// writing keeps a report from missing the readings that are on their way to the store.
	writing sync.Mutex
	mu      sync.Mutex
	pending map[string]state.Reading
}

type start struct {
	state.Key
	member string
}

// New takes the readings that the last leader did not store.
func New(setting *leadership.Setting) *Meter {
	m := &Meter{Setting: setting, pending: map[string]state.Reading{}}
	m.writes = workqueue.New(setting.Work, "store the usage", 0, m.write)
	m.starts = clock.NewAgenda(setting.Context, func(s start) { m.read(s.member) })
	for _, s := range m.State.Segments() {
		m.awaitStart(s, s.Live())
	}
	stored := m.State.Books().Readings()
	for _, member := range m.members(stored) {
		var last state.Reading
		if readings := stored[member]; readings != nil {
			last = readings[len(readings)-1]
		}
		if last.Reserved != m.State.Books().ReservedBy(member) {
			m.read(member)
		}
	}
	return m
}

// members includes those that have left the federation.
func (m *Meter) members(stored map[string]state.Readings) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Clone(m.Federation.Names()), maps.Keys(stored)))))
}

// SegmentChanged follows a change of a stored segment.
func (m *Meter) SegmentChanged(before, after *state.Segment) {
	s := cmp.Or(after, before)
	if m.awaitStart(s, after.Live()); topo.Now() < s.Claim.Start {
		return
	}
	if before.Live() && before.Rate > 0 && (!after.Live() || after.Rate != before.Rate) {
		m.read(before.Claim.Member())
	} else if after.Live() && after.Rate > 0 && (before == nil || before.Rate == 0) {
		m.read(after.Claim.Member())
	}
}

func (m *Meter) awaitStart(s *state.Segment, live bool) {
	var at topo.Instant
	if live && s.Rate > 0 && topo.Now() < s.Claim.Start {
		at = s.Claim.Start
	}
	m.starts.Set(start{s.Key, s.Claim.Member()}, at)
}

func (m *Meter) read(member string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	reading, waits := m.pending[member]
	if !waits {
		reading.At = time.Now().UnixMilli()
	}
	reading.Reserved = m.State.Books().ReservedBy(member)
	reading.Peak = max(reading.Peak, reading.Reserved)
	m.pending[member] = reading
	m.writes.Later(struct{}{}, gather)
}

func (m *Meter) write(context.Context, struct{}) error {
	if !m.Log.MayWrite(state.Format3) {
		m.writes.Later(struct{}{}, m.Timers.Hold)
		return nil
	}
	m.writing.Lock()
	defer m.writing.Unlock()
	m.mu.Lock()
	readings := m.pending
	m.pending = map[string]state.Reading{}
	m.mu.Unlock()
	if len(readings) == 0 {
		return nil
	}
	return m.Log.Apply(state.Command{Meter: &state.Meter{Members: readings}})
}

// Report is described in api.Client.Usage.
func (m *Meter) Report(q api.UsageQuery) (api.UsageReport, error) {
	now := time.Now()
	since, until, err := q.Period(now)
	if err != nil {
		return api.UsageReport{}, err
	}
	m.writing.Lock()
	m.mu.Lock()
	books, pending := m.State.Books(), maps.Clone(m.pending)
	stored := books.Readings()
	m.mu.Unlock()
	m.writing.Unlock()

	report := api.UsageReport{Since: since, Until: until, Members: []api.MemberUsage{}}
	if !m.Log.MayWrite(state.Format3) {
		report.Warnings = []string{"the period is not metered until every replica runs this release"}
	}
	for _, member := range m.members(stored) {
		readings, u := stored[member], api.MemberUsage{Domain: member, Reserved: books.ReservedBy(member)}
		if reading, waits := pending[member]; waits && report.Warnings == nil {
			readings = readings.With(reading)
		}
		kbit, peak := readings.With(state.Reading{At: now.UnixMilli(), Reserved: u.Reserved, Peak: u.Reserved}).Over(since.UnixMilli(), until.UnixMilli())
		u.Peak, u.Mean = peak, thousandths(kbit/float64(until.Sub(since).Milliseconds()))
		u.MbpsHours = thousandths(kbit / float64(time.Hour.Milliseconds()))
		for _, quota := range books.Quotas(member) {
			u.Quotas = append(u.Quotas, api.Quota{Class: quota.Match.Class, MaxBandwidth: quota.Limit, Reserved: quota.Reserved})
		}
		if _, present := m.Federation.Member(member); present || peak > 0 {
			report.Members = append(report.Members, u)
		}
	}
	return report, nil
}

func thousandths(x float64) float64 { return math.Round(x*1000) / 1000 }
