package model

import (
	"math"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// cell is one element of an indirect meter or counter.
type cell struct {
	array *array
	index int64
}

type count struct{ packets, bytes int64 }

// meter is the peak bucket of a two-rate meter. The program drops only red
// packets, so the committed bucket makes no difference.
type meter struct {
	config *p4rt.MeterConfig // replaced, never changed
	tokens float64
	filled time.Time
}

func (m *meter) admits(cost int, now time.Time) bool {
	earned := now.Sub(m.filled).Seconds() * float64(m.config.GetPir())
	m.tokens, m.filled = min(m.tokens+earned, float64(m.config.GetPburst())), now
	if m.tokens < float64(cost) {
		return false
	}
	m.tokens -= float64(cost)
	return true
}

// exceeds charges the packet to the meter of an entry's slot, unless the entry
// is nil or the named argument gives it no rate.
func (p *passage) exceeds(name string, entry *call, rate string) bool {
	if entry == nil || isZero(entry.arg(rate)) {
		return false
	}
	at, ok := namedCell(p.program.meters, name, entry.number("slot"))
	if !ok || p.meters[at] == nil {
		return false
	}
	cost := p.size
	if at.array.perPacket {
		cost = 1
	}
	return !p.meters[at].admits(cost, time.Now())
}

func (p *passage) count(name string, index uint32) {
	if at, ok := namedCell(p.program.counters, name, index); ok {
		was := p.counters[at]
		p.counters[at] = count{packets: was.packets + 1, bytes: was.bytes + int64(p.size)}
	}
}

func namedCell(arrays []*array, name string, index uint32) (cell, bool) {
	i := slices.IndexFunc(arrays, func(a *array) bool { return a.name == name })
	if i < 0 || int64(index) >= arrays[i].size {
		return cell{}, false
	}
	return cell{arrays[i], int64(index)}, true
}

// selectCells returns the cells that an id and an index name. Id 0 stands for
// every array, and no index for every cell.
func selectCells(arrays []*array, id uint32, index *p4rt.Index) ([]cell, error) {
	if id != 0 {
		i := slices.IndexFunc(arrays, func(a *array) bool { return a.id == id })
		if i < 0 {
			return nil, invalid("there is no meter or counter %d", id)
		}
		arrays = arrays[i : i+1]
	}
	var cells []cell
	for _, a := range arrays {
		switch {
		case index == nil && a.size > maxCellsRead:
			return nil, status.Errorf(codes.ResourceExhausted, "%s has %d cells, too many to read at once", a.name, a.size)
		case index == nil:
			for i := range a.size {
				cells = append(cells, cell{a, i})
			}
		case index.GetIndex() < 0:
			return nil, invalid("index %d is negative", index.GetIndex())
		case index.GetIndex() >= a.size:
			return nil, status.Errorf(codes.Unknown, "%s has no index %d", a.name, index.GetIndex())
		default:
			cells = append(cells, cell{a, index.GetIndex()})
		}
	}
	return cells, nil
}

func writableCell(kind p4rt.Update_Type, arrays []*array, id uint32, index *p4rt.Index) (cell, error) {
	switch {
	case id == 0:
		return cell{}, invalid("no meter or counter is named")
	case index == nil:
		return cell{}, status.Error(codes.Unimplemented, "a write needs an index")
	case kind != p4rt.Update_MODIFY:
		return cell{}, invalid("meters and counters can only be modified")
	}
	cells, err := selectCells(arrays, id, index)
	if err != nil {
		return cell{}, err
	}
	return cells[0], nil
}

func (p *pipeline) writeMeter(kind p4rt.Update_Type, written *p4rt.MeterEntry) error {
	at, err := writableCell(kind, p.program.meters, written.GetMeterId(), written.GetIndex())
	if err != nil {
		return err
	}
	c := written.GetConfig()
	switch {
	case c == nil:
		delete(p.meters, at)
		return nil
	case min(c.GetCir(), c.GetCburst(), c.GetPir(), c.GetPburst()) < 0:
		return invalid("a meter's rate or burst is negative")
	case max(c.GetCburst(), c.GetPburst()) > math.MaxUint32:
		return status.Error(codes.Unimplemented, "a meter's burst is too large")
	case c.GetCir() > c.GetPir():
		return status.Error(codes.Unknown, "the committed rate is above the peak rate")
	case p.program.stratum && !at.array.perPacket:
		c = &p4rt.MeterConfig{Cir: roundRate(c.GetCir()), Cburst: roundRate(c.GetCburst()), Pir: roundRate(c.GetPir()), Pburst: roundRate(c.GetPburst())}
	}
	p.meters[at] = &meter{config: c, tokens: float64(c.GetPburst()), filled: time.Now()}
	return nil
}

func (p *pipeline) writeCounter(kind p4rt.Update_Type, written *p4rt.CounterEntry) error {
	data := written.GetData()
	if kind == p4rt.Update_DELETE && !p.program.stratum {
		kind, data = p4rt.Update_MODIFY, nil // bmv2 zeroes it
	}
	at, err := writableCell(kind, p.program.counters, written.GetCounterId(), written.GetIndex())
	if err == nil {
		p.counters[at] = count{packets: data.GetPacketCount(), bytes: data.GetByteCount()}
	}
	return err
}

func (p *pipeline) readMeters(query *p4rt.MeterEntry) ([]*p4rt.Entity, error) {
	cells, err := selectCells(p.program.meters, query.GetMeterId(), query.GetIndex())
	found := make([]*p4rt.Entity, len(cells))
	for i, at := range cells {
		read := &p4rt.MeterEntry{MeterId: at.array.id, Index: &p4rt.Index{Index: at.index}}
		if m := p.meters[at]; m != nil {
			read.Config = m.config
		}
		found[i] = &p4rt.Entity{Entity: &p4rt.Entity_MeterEntry{MeterEntry: read}}
	}
	return found, err
}

func (p *pipeline) readCounters(query *p4rt.CounterEntry) ([]*p4rt.Entity, error) {
	cells, err := selectCells(p.program.counters, query.GetCounterId(), query.GetIndex())
	found := make([]*p4rt.Entity, len(cells))
	for i, at := range cells {
		data := &p4rt.CounterData{PacketCount: p.counters[at].packets, ByteCount: p.counters[at].bytes}
		read := &p4rt.CounterEntry{CounterId: at.array.id, Index: &p4rt.Index{Index: at.index}, Data: data}
		found[i] = &p4rt.Entity{Entity: &p4rt.Entity_CounterEntry{CounterEntry: read}}
	}
	return found, err
}
