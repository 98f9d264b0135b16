package p4

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

const anyMTU = math.MaxUint16

var portActions = map[PortKind]string{HostPort: "host_port", LinkPort: "link_port", BorderPort: "border_port"}

// encode returns a canonical rule's table entry, or says which of its values
// this pipeline cannot hold. The slot is for a rule that is assigned one.
func (s *schema) encode(rule Rule, slot uint32) (*p4rt.TableEntry, error) {
	t := &s.tables[rule.table()]
	e := encoder{schema: s, table: t, entry: &p4rt.TableEntry{TableId: t.id}, err: s.lacks[tableSpecs[rule.table()].feature]}
	switch r := rule.(type) {
	case PortRule:
		e.exact("in_port", e.port(r.Port))
		e.action(portActions[r.Kind])
	case FlowRule:
		e.flow(r)
	case BucketRule:
		e.exact("group", number(r.Group))
		e.span("bucket", uint64(r.Low), uint64(r.High))
		e.entry.Priority = 1
		e.next(r.Next)
	case LabelRule:
		e.labelKey(r.InPort, r.Label)
		e.next(r.Next)
	case InterfaceRule:
		peer := cmp.Or(r.Peer, AnyPortMAC())
		e.exact("port", e.port(r.Port))
		e.action("set_interface", r.MAC[:], peer[:], number(cmp.Or(r.MTU, anyMTU)))
	case GatewayRule:
		e.exact("in_port", e.port(r.Port))
		e.exact("address", r.Address.AsSlice())
		e.action(gatewayActions[r.table()], r.MAC[:], r.Address.AsSlice())
	case NeighbourRule:
		e.neighbour(r)
	case ReservationRule:
		e.labelKey(r.InPort, r.Label)
		e.action("reserve", number(slot), number(r.Mbps))
	case PuntRule:
		e.exact("in_port", e.port(r.Port))
		e.action("limit", number(slot), number(r.PerSecond), number(r.RepliesPerSecond))
	}
	if e.err != nil {
		return nil, fmt.Errorf("%s: %w", describe(rule), e.err)
	}
	return e.entry, nil
}

func number[T uint16 | uint32 | uint64](n T) []byte { return p4rt.Bytes(uint64(n)) }

// An encoder builds one entry, and remembers the first thing that did not fit.
type encoder struct {
	schema *schema
	table  *table
	entry  *p4rt.TableEntry
	err    error
}

func (e *encoder) flow(r FlowRule) {
	e.exact("in_port", e.port(r.InPort))
	e.prefix("src", r.Src)
	e.prefix("dst", r.Dst)
	if r.DSCP != AnyDSCP {
		e.ternary("dscp", p4rt.Bytes(uint64(r.DSCP)), p4rt.Bytes(maxDSCP))
	}
	e.entry.Priority = flowPriority(r)
	e.err = cmp.Or(e.err, e.schema.checkSlot(r.Slot))
	e.action("admit", number(r.Slot), number(r.Group), number(r.Mbps))
}

func flowPriority(r FlowRule) int32 {
	const prefixLengths = 129
	priority := 1 + 2*(prefixLengths*r.Dst.Bits()+r.Src.Bits())
	if r.DSCP != AnyDSCP {
		priority++
	}
	return int32(priority)
}

func (e *encoder) labelKey(port, label uint32) {
	e.exact("in_port", e.port(port))
	e.exact("label", number(label))
}

func (e *encoder) next(n Next) {
	port := e.port(n.Port)
	switch {
	case n.Border:
		e.action("to_border", port, number(n.Label))
	case n.Label != 0:
		e.action("to_link", port, number(n.Label))
	case n.MAC != MAC{}:
		e.action("deliver_to", port, n.MAC[:])
	default:
		e.action("deliver", port)
	}
}

func (e *encoder) neighbour(r NeighbourRule) {
	e.exact("port", e.port(r.Port))
	if bits := r.Prefix.Bits(); bits > 0 {
		e.entry.Match = append(e.entry.Match, &p4rt.FieldMatch{FieldId: e.table.keys["dst"].id,
			FieldMatchType: &p4rt.FieldMatch_Lpm{Lpm: &p4rt.FieldMatch_LPM{Value: p4rt.Shortest(r.Prefix.Addr().AsSlice()), PrefixLen: int32(bits)}}})
	}
	switch {
	case r.Elsewhere:
		e.action("elsewhere")
	case r.MAC == MAC{}:
		e.action("resolve")
	default:
		e.action("set_neighbour", r.MAC[:])
	}
}

func (e *encoder) port(port uint32) []byte {
	e.err = cmp.Or(e.err, e.schema.checkPort(port))
	return number(port)
}

// fit checks numbers alone: fields for addresses were checked when they were bound.
func (e *encoder) fit(f field, value []byte) []byte {
	if n := p4rt.Uint64(value); n > f.max() && e.err == nil {
		e.err = fmt.Errorf("%s %d does not fit the pipeline's %d bits", f.name, n, f.bits)
	}
	return p4rt.Shortest(value)
}

func (e *encoder) exact(name string, value []byte) {
	key := e.table.keys[name]
	e.entry.Match = append(e.entry.Match, &p4rt.FieldMatch{FieldId: key.id,
		FieldMatchType: &p4rt.FieldMatch_Exact_{Exact: &p4rt.FieldMatch_Exact{Value: e.fit(key, value)}}})
}

func (e *encoder) ternary(name string, value, mask []byte) {
	e.entry.Match = append(e.entry.Match, &p4rt.FieldMatch{FieldId: e.table.keys[name].id,
		FieldMatchType: &p4rt.FieldMatch_Ternary_{Ternary: &p4rt.FieldMatch_Ternary{Value: value, Mask: mask}}})
}

// prefix and span leave out a key that matches everything, as P4Runtime demands.
func (e *encoder) prefix(name string, p netip.Prefix) {
	if p.Bits() > 0 {
		e.ternary(name, p4rt.Shortest(p.Addr().AsSlice()), net.CIDRMask(p.Bits(), p.Addr().BitLen()))
	}
}

func (e *encoder) span(name string, low, high uint64) {
	if key := e.table.keys[name]; low > 0 || high < key.max() {
		span := &p4rt.FieldMatch_Range{Low: p4rt.Bytes(low), High: p4rt.Bytes(high)}
		padRange(span, key)
		e.entry.Match = append(e.entry.Match, &p4rt.FieldMatch{FieldId: key.id, FieldMatchType: &p4rt.FieldMatch_Range_{Range: span}})
	}
}

// padRange gives the bounds their field's full width. bmv2 judges a range by
// the length of its bounds, and refuses 0 to 255 in shortest form as a wildcard.
func padRange(span *p4rt.FieldMatch_Range, key field) {
	size := int(key.bits+7) / 8
	span.Low, span.High = lastBytes(span.GetLow(), size), lastBytes(span.GetHigh(), size)
}

func (e *encoder) action(name string, arguments ...[]byte) {
	a := e.table.actions[name]
	call := &p4rt.Action{ActionId: a.id}
	for i, param := range a.params {
		call.Params = append(call.Params, &p4rt.Action_Param{ParamId: param.id, Value: e.fit(param, arguments[i])})
	}
	e.entry.Action = &p4rt.TableAction{Type: &p4rt.TableAction_Action{Action: call}}
}

func (s *schema) checkSlot(slot uint32) error {
	if slots := min(s.flowMeter.size, s.flowCounter.size); int64(slot) >= slots {
		return fmt.Errorf("flow_meter: %w: its %d slots do not include number %d", ErrTableFull, slots, slot)
	}
	return nil
}

func tableEntity(entry *p4rt.TableEntry) *p4rt.Entity {
	return &p4rt.Entity{Entity: &p4rt.Entity_TableEntry{TableEntry: entry}}
}

// deletion returns the update that removes an entry.
func deletion(entry *p4rt.TableEntry) *p4rt.Update {
	key := &p4rt.TableEntry{TableId: entry.GetTableId(), Match: entry.GetMatch(), Priority: entry.GetPriority()}
	return &p4rt.Update{Type: p4rt.Update_DELETE, Entity: tableEntity(key)}
}
