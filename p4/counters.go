package p4

import (
	"context"
	"fmt"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

// Count is an amount of traffic. Bytes are those of whole frames, as they arrived.
type Count struct{ Packets, Bytes uint64 }

// Counters reads what the meters of the slots have let through, in order. A
// counter is zeroed when an owner first uses its slot, and keeps running when
// the owner changes its rules or the controller restarts.
func (s *Switch) Counters(ctx context.Context, slots []uint32) ([]Count, error) {
	session, err := s.sessionWith()
	if err != nil {
		return nil, err
	}
	counts, err := session.readCounters(ctx, session.schema.flowCounter.cells(slots...))
	return counts, s.named(err)
}

// Excess is Counters for what the meters have dropped.
func (s *Switch) Excess(ctx context.Context, slots []uint32) ([]Count, error) {
	session, err := s.sessionWith(TrafficCounters)
	if err != nil {
		return nil, err
	}
	counts, err := session.readCounters(ctx, session.schema.flowExcess.cells(slots...))
	return counts, s.named(err)
}

// A Drop is a reason why a switch does not forward a packet.
type Drop string

const (
	DropUnknownPort Drop = "unknown_port" // or an unknown VLAN
	DropUnsupported Drop = "unsupported"  // not a frame that its kind of port takes
	DropNoFlow      Drop = "no_flow"      // but for ICMP, which is ForRouter
	DropNoPath      Drop = "no_path"      // no entry for its label or bucket
	DropOverRate    Drop = "over_rate"    // by a flow's meter
	DropExpired     Drop = "expired"      // the IP TTL or the label's
	DropTooBig      Drop = "too_big"
	DropUnresolved  Drop = "unresolved"
	DropElsewhere   Drop = "elsewhere"  // its destination is on another port than its path's
	DropPuntLimit   Drop = "punt_limit" // over a PuntRule's limits; it may count under its cause as well
)

var dropVerdicts = []struct {
	drop Drop
	code verdict.Code
}{
	{DropUnknownPort, verdict.UnknownPort}, {DropUnsupported, verdict.Unsupported}, {DropNoFlow, verdict.NoFlow},
	{DropNoPath, verdict.NoPath}, {DropOverRate, verdict.OverRate}, {DropExpired, verdict.Expired},
	{DropExpired, verdict.LabelExpired}, {DropTooBig, verdict.TooBig}, {DropUnresolved, verdict.Unresolved},
	{DropPuntLimit, verdict.ControlLimit}, {DropElsewhere, verdict.Elsewhere},
}

// PortCount is the traffic of a physical port, with all its VLANs.
type PortCount struct{ In, Out Count }

// Traffic is what a switch has counted since it got its pipeline.
type Traffic struct {
	Ports []PortCount
	Drops map[Drop]Count
	// Demoted exceeded a ReservationRule, and went on as best effort.
	Demoted Count
}

// Traffic reads the switch's counters, with those of the ports in order.
func (s *Switch) Traffic(ctx context.Context, ports []uint32) (Traffic, error) {
	session, err := s.sessionWith(TrafficCounters)
	if err != nil {
		return Traffic{}, err
	}
	schema := session.schema
	cells := []counterCell{{schema.demoted, 0}, {schema.refusedPunts, 0}}
	for _, v := range dropVerdicts {
		cells = append(cells, counterCell{schema.verdicts, uint32(v.code)})
	}
	for _, tagged := range ports {
		port, _ := SplitPort(tagged)
		cells = append(cells, counterCell{schema.portIn, port}, counterCell{schema.portOut, port})
	}
	counts, err := session.readCounters(ctx, cells)
	if err != nil {
		return Traffic{}, s.named(err)
	}
	next := func() (count Count) {
		count, counts = counts[0], counts[1:]
		return count
	}
	traffic := Traffic{Demoted: next(), Drops: map[Drop]Count{DropPuntLimit: next()}}
	for _, v := range dropVerdicts {
		was, more := traffic.Drops[v.drop], next()
		traffic.Drops[v.drop] = Count{was.Packets + more.Packets, was.Bytes + more.Bytes}
	}
	for range ports {
		traffic.Ports = append(traffic.Ports, PortCount{In: next(), Out: next()})
	}
	return traffic, nil
}

type counterCell struct {
	counter array
	index   uint32
}

func (a array) cells(indexes ...uint32) []counterCell {
	cells := make([]counterCell, len(indexes))
	for i, index := range indexes {
		cells[i] = counterCell{a, index}
	}
	return cells
}

func (c counterCell) entity(data *p4rt.CounterData) *p4rt.Entity {
	return &p4rt.Entity{Entity: &p4rt.Entity_CounterEntry{CounterEntry: &p4rt.CounterEntry{
		CounterId: c.counter.id, Index: &p4rt.Index{Index: int64(c.index)}, Data: data}}}
}

// maxSingleReads is how many cells of a Tofino's counter are read one by one.
// Stratum fetches the whole counter from the chip for each query, even of one cell.
const maxSingleReads = 4

func (s *schema) counterQueries(cells []counterCell) (queries []*p4rt.Entity) {
	byCounter := map[uint32][]*p4rt.Entity{}
	for _, cell := range cells {
		byCounter[cell.counter.id] = append(byCounter[cell.counter.id], cell.entity(nil))
	}
	for _, single := range byCounter {
		if s.tofino && len(single) > maxSingleReads {
			single = single[:1]
			single[0].GetCounterEntry().Index = nil // all cells
		}
		queries = append(queries, single...)
	}
	return queries
}

func (d *device) readCounters(ctx context.Context, cells []counterCell) ([]Count, error) {
	for _, cell := range cells {
		if int64(cell.index) >= cell.counter.size {
			return nil, fmt.Errorf("there is no slot %d among the %d of %s", cell.index, cell.counter.size, cell.counter.name)
		}
	}
	answers := make(map[[2]uint32]Count, len(cells))
	err := d.read(ctx, d.schema.counterQueries(cells), func(entity *p4rt.Entity) {
		counter := entity.GetCounterEntry()
		at := [2]uint32{counter.GetCounterId(), uint32(counter.GetIndex().GetIndex())}
		answers[at] = Count{uint64(counter.GetData().GetPacketCount()), uint64(counter.GetData().GetByteCount())}
	})
	if err != nil {
		return nil, err
	}
	counts := make([]Count, len(cells))
	for i, cell := range cells {
		var answered bool
		if counts[i], answered = answers[[2]uint32{cell.counter.id, cell.index}]; !answered {
			return nil, fmt.Errorf("the switch gave no count for slot %d of %s", cell.index, cell.counter.name)
		}
	}
	return counts, nil
}
