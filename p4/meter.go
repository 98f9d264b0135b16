package p4

import (
	"context"
	"math"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

const (
	bytesPerMegabit = 1_000_000 / 8

	// After a loss TCP may pause for 200 ms, or twice that. A meter that saves
	// up for half a second lets it make up for the pause.
	burstsPerSecond = 2
	minBurst        = 64 << 10
	maxBurst        = 1 << 30
	minPacketBurst  = 10

	// At a border a frame has a label, which its source's meter did not see:
	// up to a sixteenth more.
	labelShare = 16
)

// meterConfig has equal committed and peak rates: a packet is green or red.
func meterConfig(rate, burst int64) *p4rt.MeterConfig {
	return &p4rt.MeterConfig{Cir: rate, Cburst: burst, Pir: rate, Pburst: burst}
}

func byteRate(mbps uint64) (rate, burst int64) {
	rate = int64(mbps) * bytesPerMegabit
	return rate, min(max(rate/burstsPerSecond, minBurst), maxBurst)
}

// meters returns the settings that a rule needs in its slot.
func (s *schema) meters(rule Rule, slot uint32) (settings []*p4rt.MeterEntry) {
	add := func(meter array, rate, burst int64) {
		if rate != 0 {
			settings = append(settings, &p4rt.MeterEntry{MeterId: meter.id, Index: &p4rt.Index{Index: int64(slot)}, Config: meterConfig(rate, burst)})
		}
	}
	addPackets := func(meter array, rate uint32) {
		add(meter, int64(rate), max(int64(rate)/burstsPerSecond, minPacketBurst))
	}
	switch r := rule.(type) {
	case FlowRule:
		rate, burst := byteRate(r.Mbps)
		add(s.flowMeter, rate, burst)
	case ReservationRule:
		// The larger burst takes what queues upstream have bunched together.
		rate, burst := byteRate(r.Mbps)
		add(s.pathMeter, rate+rate/labelShare, 2*burst)
	case PuntRule:
		addPackets(s.puntMeter, r.PerSecond)
		addPackets(s.controlMeter, r.RepliesPerSecond)
	}
	return settings
}

func meterEntity(entry *p4rt.MeterEntry) *p4rt.Entity {
	return &p4rt.Entity{Entity: &p4rt.Entity_MeterEntry{MeterEntry: entry}}
}

// findMisset returns the rules whose meters disagree with them.
func (d *device) findMisset(ctx context.Context, found contents) (map[ruleKey]bool, error) {
	type cell struct {
		meter uint32
		index int64
	}
	cellOf := func(m *p4rt.MeterEntry) cell { return cell{m.GetMeterId(), m.GetIndex().GetIndex()} }
	wanted := map[*p4rt.MeterEntry]ruleKey{}
	var queries []*p4rt.Entity
	for _, rule := range found.rules {
		for _, setting := range d.schema.meters(rule, found.slots.of(rule)) {
			wanted[setting] = rule.key()
			queries = append(queries, meterEntity(&p4rt.MeterEntry{MeterId: setting.GetMeterId(), Index: setting.GetIndex()}))
		}
	}
	configs := make(map[cell]*p4rt.MeterConfig, len(queries))
	err := d.read(ctx, queries, func(entity *p4rt.Entity) {
		configs[cellOf(entity.GetMeterEntry())] = entity.GetMeterEntry().GetConfig()
	})
	misset := map[ruleKey]bool{}
	for setting, key := range wanted {
		if !agrees(configs[cellOf(setting)], setting.GetConfig()) {
			misset[key] = true
		}
	}
	return misset, err
}

// agrees allows for the rounding of hardware meters, which is coarser for bursts.
func agrees(got, want *p4rt.MeterConfig) bool {
	const tolerance = 0.02
	rate := float64(want.GetPir())
	return math.Abs(float64(got.GetPir())-rate) <= max(tolerance*rate, 1) && got.GetPburst() >= want.GetPburst()/2
}

// slots says which meters the rules use that do not choose their own. Entries
// hold the numbers, so that another client finds them again. The zero value is empty.
type slots struct {
	byRule map[ruleKey]uint32
	taken  map[tableSlot]bool
	// lowest is, for each table, a slot below which none is free.
	lowest [tableKinds]uint32
}

type tableSlot struct {
	table tableKind
	slot  uint32
}

func (k tableKind) assignsSlots() bool { return k == reservationsTable || k == puntsTable }

// of returns an installed rule's slot, or 0 if it has none.
func (s *slots) of(rule Rule) uint32 {
	if flow, ok := rule.(FlowRule); ok {
		return flow.Slot
	}
	if !rule.table().assignsSlots() {
		return 0
	}
	return s.byRule[rule.key()]
}

// take reports false if another rule has the slot.
func (s *slots) take(rule Rule, slot uint32) bool {
	if s.byRule == nil {
		s.byRule, s.taken = map[ruleKey]uint32{}, map[tableSlot]bool{}
	}
	at := tableSlot{rule.table(), slot}
	if s.taken[at] {
		return false
	}
	s.byRule[rule.key()], s.taken[at] = slot, true
	return true
}

// assign returns a rule's slot, after giving it one if it needs one.
func (s *slots) assign(rule Rule) uint32 {
	if kind := rule.table(); kind.assignsSlots() {
		if _, has := s.byRule[rule.key()]; !has {
			for !s.take(rule, s.lowest[kind]) {
				s.lowest[kind]++
			}
		}
	}
	return s.of(rule)
}

func (s *slots) release(rule Rule) {
	kind := rule.table()
	if slot, has := s.byRule[rule.key()]; has {
		delete(s.byRule, rule.key())
		delete(s.taken, tableSlot{kind, slot})
		s.lowest[kind] = min(s.lowest[kind], slot)
	}
}
