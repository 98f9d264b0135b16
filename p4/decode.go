package p4

import (
	"bytes"
	"net"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// decode returns the rule that an entry stands for, whatever the padding and
// order of its fields, and the slot of a rule that is assigned one. It reports
// false for an entry that encode would not write.
func (s *schema) decode(entry *p4rt.TableEntry) (rule Rule, slot uint32, ok bool) {
	index := slices.IndexFunc(s.tables[:], func(t table) bool { return t.id == entry.GetTableId() })
	if index < 0 || entry == nil {
		return nil, 0, false
	}
	d := newDecoder(&s.tables[index], entry)
	rule, err := d.rule(tableKind(index)).canonical()
	if err != nil {
		return nil, 0, false
	}
	if rule.table().assignsSlots() {
		slot = d.number("slot")
	}
	// The decoder ignores what it does not expect. Going back shows whether
	// there was any.
	again, err := s.encode(rule, slot)
	return rule, slot, err == nil && int(slot) < d.table.size && d.sameAs(again)
}

type decoder struct {
	table  *table
	entry  *p4rt.TableEntry
	action string // empty if it is not one of PYCRO's
}

func newDecoder(t *table, entry *p4rt.TableEntry) decoder {
	d := decoder{table: t, entry: entry}
	for name, a := range t.actions {
		if a.id == entry.GetAction().GetAction().GetActionId() {
			d.action = name
		}
	}
	return d
}

func (d decoder) rule(kind tableKind) Rule {
	size := net.IPv6len
	if kind == flowsV4Table || kind == gatewaysV4Table || kind == neighboursV4Table {
		size = net.IPv4len
	}
	switch kind {
	case portsTable:
		rule := PortRule{Port: d.exact("in_port")}
		for kind, name := range portActions {
			if name == d.action {
				rule.Kind = kind
			}
		}
		return rule
	case bucketsTable:
		rule := BucketRule{Group: d.exact("group"), High: Buckets - 1, Next: d.next()}
		if span := d.match("bucket").GetRange(); span != nil {
			rule.Low, rule.High = uint16(p4rt.Uint64(span.GetLow())), uint16(p4rt.Uint64(span.GetHigh()))
		}
		return rule
	case labelsTable:
		return LabelRule{InPort: d.exact("in_port"), Label: d.exact("label"), Next: d.next()}
	case interfacesTable:
		return InterfaceRule{Port: d.exact("port"), MAC: d.mac("mac"), Peer: d.mac("peer"), MTU: uint16(d.number("mtu"))}
	case gatewaysV4Table, gatewaysV6Table:
		return GatewayRule{Port: d.exact("in_port"), Address: address(d.match("address").GetExact().GetValue(), size), MAC: d.mac("mac")}
	case neighboursV4Table, neighboursV6Table:
		match := d.match("dst").GetLpm()
		return NeighbourRule{Port: d.exact("port"), Prefix: netip.PrefixFrom(address(match.GetValue(), size), int(match.GetPrefixLen())),
			MAC: d.mac("mac"), Elsewhere: d.action == "elsewhere"}
	case reservationsTable:
		return ReservationRule{InPort: d.exact("in_port"), Label: d.exact("label"), Mbps: p4rt.Uint64(d.argument("mbps"))}
	case puntsTable:
		return PuntRule{Port: d.exact("in_port"), PerSecond: d.number("rate"), RepliesPerSecond: d.number("control_rate")}
	}
	rule := FlowRule{InPort: d.exact("in_port"), Src: d.prefix("src", size), Dst: d.prefix("dst", size), DSCP: AnyDSCP,
		Slot: d.number("slot"), Group: d.number("group"), Mbps: p4rt.Uint64(d.argument("mbps"))}
	if dscp := d.match("dscp").GetTernary(); p4rt.Uint64(dscp.GetMask()) != 0 {
		rule.DSCP = int(p4rt.Uint64(dscp.GetValue()))
	}
	return rule
}

func (d decoder) next() Next {
	return Next{Port: d.number("port"), Label: d.number("label"), Border: d.action == "to_border", MAC: d.mac("mac")}
}

func (d decoder) match(name string) *p4rt.FieldMatch {
	return findMatch(d.entry, d.table.keys[name].id)
}

func findMatch(entry *p4rt.TableEntry, id uint32) *p4rt.FieldMatch {
	for _, match := range entry.GetMatch() {
		if match.GetFieldId() == id {
			return match
		}
	}
	return nil
}

func (d decoder) exact(name string) uint32 {
	return uint32(p4rt.Uint64(d.match(name).GetExact().GetValue()))
}

func (d decoder) prefix(name string, size int) netip.Prefix {
	match := d.match(name).GetTernary()
	bits, _ := net.IPMask(lastBytes(match.GetMask(), size)).Size()
	return netip.PrefixFrom(address(match.GetValue(), size), bits)
}

func address(value []byte, size int) netip.Addr {
	address, _ := netip.AddrFromSlice(lastBytes(value, size))
	return address
}

// lastBytes pads or cuts a bytestring on the left.
func lastBytes(b []byte, size int) []byte {
	padded := append(make([]byte, size, size+len(b)), b...)
	return padded[len(b):]
}

// argument returns nil if the action has no such parameter.
func (d decoder) argument(name string) []byte {
	for _, param := range d.table.actions[d.action].params {
		if param.name == name {
			return findArgument(d.entry.GetAction().GetAction(), param.id)
		}
	}
	return nil
}

func (d decoder) number(name string) uint32 { return uint32(p4rt.Uint64(d.argument(name))) }
func (d decoder) mac(name string) MAC       { return MAC(lastBytes(d.argument(name), len(MAC{}))) }

func findArgument(call *p4rt.Action, id uint32) []byte {
	for _, param := range call.GetParams() {
		if param.GetParamId() == id {
			return param.GetValue()
		}
	}
	return nil
}

// sameAs compares the entry with one that encode made.
func (d decoder) sameAs(ours *p4rt.TableEntry) bool {
	call, ourCall := d.entry.GetAction().GetAction(), ours.GetAction().GetAction()
	if d.entry.GetPriority() != ours.GetPriority() || call.GetActionId() != ourCall.GetActionId() {
		return false
	}
	for _, param := range ourCall.GetParams() {
		if !sameNumber(param.GetValue(), findArgument(call, param.GetParamId())) {
			return false
		}
	}
	matches := 0
	for _, match := range d.entry.GetMatch() {
		if d.matchesAll(match) {
			continue
		}
		matches++
		if our := findMatch(ours, match.GetFieldId()); our == nil || !sameMatch(match, our) {
			return false
		}
	}
	return matches == len(ours.GetMatch())
}

// matchesAll reports whether a switch should have left the key out.
func (d decoder) matchesAll(match *p4rt.FieldMatch) bool {
	if span := match.GetRange(); span != nil {
		bucket := d.table.keys["bucket"]
		return match.GetFieldId() == bucket.id && p4rt.Uint64(span.GetLow()) == 0 && p4rt.Uint64(span.GetHigh()) == bucket.max()
	}
	return match.GetLpm() != nil && match.GetLpm().GetPrefixLen() == 0 ||
		match.GetTernary() != nil && sameNumber(match.GetTernary().GetMask(), nil)
}

func sameMatch(a, b *p4rt.FieldMatch) bool {
	return sameNumber(a.GetExact().GetValue(), b.GetExact().GetValue()) &&
		sameNumber(a.GetTernary().GetValue(), b.GetTernary().GetValue()) &&
		sameNumber(a.GetTernary().GetMask(), b.GetTernary().GetMask()) &&
		sameNumber(a.GetLpm().GetValue(), b.GetLpm().GetValue()) && a.GetLpm().GetPrefixLen() == b.GetLpm().GetPrefixLen() &&
		sameNumber(a.GetRange().GetLow(), b.GetRange().GetLow()) &&
		sameNumber(a.GetRange().GetHigh(), b.GetRange().GetHigh())
}

func sameNumber(a, b []byte) bool {
	return bytes.Equal(bytes.TrimLeft(a, "\x00"), bytes.TrimLeft(b, "\x00"))
}
