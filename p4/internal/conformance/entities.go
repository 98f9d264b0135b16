package conformance

import (
	"net"
	"net/netip"
	"strings"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// N is the bytestring of a number.
func N(n uint64) []byte { return p4rt.Bytes(n) }

// Exact matches one value.
func Exact(field uint32, value []byte) *p4rt.FieldMatch {
	return &p4rt.FieldMatch{FieldId: field, FieldMatchType: &p4rt.FieldMatch_Exact_{Exact: &p4rt.FieldMatch_Exact{Value: value}}}
}

// Ternary matches under a mask.
func Ternary(field uint32, value, mask []byte) *p4rt.FieldMatch {
	return &p4rt.FieldMatch{FieldId: field, FieldMatchType: &p4rt.FieldMatch_Ternary_{Ternary: &p4rt.FieldMatch_Ternary{Value: value, Mask: mask}}}
}

// Prefix is a ternary match on an IP prefix.
func Prefix(field uint32, text string) *p4rt.FieldMatch {
	prefix := netip.MustParsePrefix(text)
	return Ternary(field, p4rt.Shortest(prefix.Addr().AsSlice()), net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen()))
}

// Range matches from low to high, both included.
func Range(field uint32, low, high uint64) *p4rt.FieldMatch {
	return &p4rt.FieldMatch{FieldId: field, FieldMatchType: &p4rt.FieldMatch_Range_{Range: &p4rt.FieldMatch_Range{Low: N(low), High: N(high)}}}
}

type described interface{ GetPreamble() *p4rt.Preamble }

func idOf[T described](d *Driver, all []T, name string) uint32 {
	for _, item := range all {
		if strings.HasSuffix("."+item.GetPreamble().GetName(), "."+name) {
			return item.GetPreamble().GetId()
		}
	}
	d.T.Fatalf("the P4Info has no %s", name)
	return 0
}

// Action is a call of the named action, with its arguments in order.
func (d *Driver) Action(name string, args ...[]byte) *p4rt.TableAction {
	action := &p4rt.Action{ActionId: idOf(d, d.Config.GetP4Info().GetActions(), name)}
	for i, arg := range args {
		action.Params = append(action.Params, &p4rt.Action_Param{ParamId: uint32(i) + 1, Value: arg})
	}
	return &p4rt.TableAction{Type: &p4rt.TableAction_Action{Action: action}}
}

// Entry is an entry of the named table; the empty name stands for every table.
func (d *Driver) Entry(table string, priority int32, action *p4rt.TableAction, match ...*p4rt.FieldMatch) *p4rt.Entity {
	entry := &p4rt.TableEntry{Priority: priority, Action: action, Match: match}
	if table != "" {
		entry.TableId = idOf(d, d.Config.GetP4Info().GetTables(), table)
	}
	return &p4rt.Entity{Entity: &p4rt.Entity_TableEntry{TableEntry: entry}}
}

// Everything is the query for all entries.
func (d *Driver) Everything() *p4rt.Entity { return d.Entry("", 0, nil) }

// Port is an entry of the ports table.
func (d *Driver) Port(port uint64, kind string) *p4rt.Entity {
	return d.Entry("ports", 0, d.Action(kind), Exact(1, N(port)))
}

// Label is an entry of the labels table.
func (d *Driver) Label(port, label uint64, action *p4rt.TableAction) *p4rt.Entity {
	return d.Entry("labels", 0, action, Exact(1, N(port)), Exact(2, N(label)))
}

// Meter is a cell of the flow meter.
func (d *Driver) Meter(index int64, config *p4rt.MeterConfig) *p4rt.Entity {
	return d.NamedMeter("flow_meter", index, config)
}

// NamedMeter is a cell of any meter.
func (d *Driver) NamedMeter(name string, index int64, config *p4rt.MeterConfig) *p4rt.Entity {
	entry := &p4rt.MeterEntry{MeterId: idOf(d, d.Config.GetP4Info().GetMeters(), name), Index: &p4rt.Index{Index: index}, Config: config}
	return &p4rt.Entity{Entity: &p4rt.Entity_MeterEntry{MeterEntry: entry}}
}

// Counter is a cell of the flow counter.
func (d *Driver) Counter(index int64, data *p4rt.CounterData) *p4rt.Entity {
	return d.NamedCounter("flow_counter", index, data)
}

// NamedCounter is a cell of any counter.
func (d *Driver) NamedCounter(name string, index int64, data *p4rt.CounterData) *p4rt.Entity {
	entry := &p4rt.CounterEntry{CounterId: idOf(d, d.Config.GetP4Info().GetCounters(), name), Index: &p4rt.Index{Index: index}, Data: data}
	return &p4rt.Entity{Entity: &p4rt.Entity_CounterEntry{CounterEntry: entry}}
}
