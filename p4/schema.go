package p4

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// A schema holds the ids and widths that one P4Info gives to what the client
// uses. It is immutable.
type schema struct {
	tables              [tableKinds]table // zero for a feature that is lacking
	packetIn, packetOut header
	lacks               map[Feature]error
	// reservedPorts have a meaning of their own to the target.
	reservedPorts []uint32
	tofino        bool

	flowMeter, pathMeter, puntMeter, controlMeter array
	flowCounter, flowExcess, demoted              array
	portIn, portOut, verdicts, refusedPunts       array
}

// An array is an indirect meter or counter.
type array struct {
	name string
	id   uint32
	size int64
}

type field struct {
	name string
	id   uint32
	bits int32
}

func (f field) max() uint64 {
	if f.bits >= 64 {
		return math.MaxUint64
	}
	return 1<<f.bits - 1
}

type table struct {
	name    string
	id      uint32
	size    int
	keys    map[string]field
	actions map[string]action
}

type action struct {
	id     uint32
	params []field // in the order of the tableSpec
}

// limitTo keeps a table from holding more entries than a meter has slots.
func (t *table) limitTo(meter array) { t.size = min(t.size, int(meter.size)) }

// A header is what goes before a packet to or from the controller. Fields that
// the client does not use have no name.
type header []field

func (h header) field(name string) field {
	if i := slices.IndexFunc(h, func(f field) bool { return f.name == name }); i >= 0 {
		return h[i]
	}
	return field{}
}

// newSchema finds what the client needs in a P4Info, or names all that is amiss.
func newSchema(info *p4rt.P4Info) (*schema, error) {
	if len(info.GetTables()) == 0 {
		return nil, errors.New("the P4Info has no tables")
	}
	b, s := &binder{info: info}, new(schema)
	for kind, spec := range tableSpecs {
		if spec.feature == "" {
			s.tables[kind] = b.table(spec)
		}
	}
	s.flowMeter, s.flowCounter = b.meter("flow_meter", p4rt.MeterSpec_BYTES), b.counter("flow_counter")
	if (s.flowMeter.id == 0 || s.flowCounter.id == 0) && len(info.GetExterns()) > 0 {
		b.fault("for Tofino, compile with --p4runtime-force-std-externs")
	}
	s.packetIn, s.packetOut = b.header("packet_in"), b.header("packet_out")
	if len(b.faults) > 0 {
		return nil, fmt.Errorf("the pipeline does not fit PYCRO: %s", strings.Join(b.faults, "; "))
	}
	s.bindFeatures(info)
	s.reservedPorts = reservedPorts(info)
	s.tofino = slices.Contains([]string{"tna", "t2na"}, info.GetPkgInfo().GetArch())
	return s, nil
}

// reservedPorts reads @reserved_ports(510, 511) on a controller header.
func reservedPorts(info *p4rt.P4Info) (ports []uint32) {
	for _, header := range info.GetControllerPacketMetadata() {
		for _, annotation := range header.GetPreamble().GetAnnotations() {
			list, ok := strings.CutPrefix(annotation, "@reserved_ports(")
			for item := range strings.SplitSeq(strings.TrimSuffix(list, ")"), ",") {
				if port, err := strconv.ParseUint(strings.TrimSpace(item), 0, 32); ok && err == nil {
					ports = append(ports, uint32(port))
				}
			}
		}
	}
	return ports
}

// A binder collects the faults of a P4Info while names are looked up in it.
type binder struct {
	info   *p4rt.P4Info
	faults []string
}

func (b *binder) fault(text string) {
	if !slices.Contains(b.faults, text) {
		b.faults = append(b.faults, text)
	}
}

// shortName leaves out the controls that a compiler puts before a name.
func shortName(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

func findNamed[T interface{ GetPreamble() *p4rt.Preamble }](b *binder, items []T, kind, name string) (found T, ok bool) {
	for _, item := range items {
		fullName := item.GetPreamble().GetName()
		if shortName(fullName) != name {
			continue
		}
		if ok {
			b.fault(fmt.Sprintf("%s %s may be %q or %q", kind, name, found.GetPreamble().GetName(), fullName))
		}
		found, ok = item, true
	}
	if !ok {
		b.fault(fmt.Sprintf("%s %s is missing", kind, name))
	}
	return found, ok
}

type fieldInfo interface {
	GetId() uint32
	GetName() string
	GetBitwidth() int32
}

// bindFields returns the wanted fields, in order, and the infos of the others.
func bindFields[T fieldInfo](b *binder, place string, specs []fieldSpec, infos []T) (fields []field, others []T) {
	others = slices.Clone(infos)
	for _, spec := range specs {
		i := slices.IndexFunc(others, func(info T) bool { return shortName(info.GetName()) == spec.name })
		if i < 0 {
			b.fault(fmt.Sprintf("%s lacks %s", place, spec.name))
			fields = append(fields, field{name: spec.name})
			continue
		}
		f := field{spec.name, others[i].GetId(), others[i].GetBitwidth()}
		if f.bits < spec.minBits {
			b.fault(fmt.Sprintf("%s of %s has %d bits and needs %d", f.name, place, f.bits, spec.minBits))
		}
		fields = append(fields, f)
		others = slices.Delete(others, i, i+1)
	}
	return fields, others
}

func (b *binder) table(spec tableSpec) table {
	info, ok := findNamed(b, b.info.GetTables(), "table", spec.name)
	if !ok {
		return table{}
	}
	place := "table " + spec.name
	if info.GetIsConstTable() || info.GetImplementationId() != 0 || info.GetSize() <= 0 {
		b.fault(place + " must have a size and take plain entries")
	}
	t := table{name: spec.name, id: info.GetPreamble().GetId(), size: int(info.GetSize()), keys: map[string]field{}}
	keys, others := bindFields(b, place, spec.keys, info.GetMatchFields())
	for i, key := range keys {
		t.keys[key.name] = key
		for _, match := range info.GetMatchFields() {
			if want := spec.keys[i].match; match.GetId() == key.id && match.GetMatchType() != want {
				b.fault(fmt.Sprintf("%s of %s must be matched as %s, not %s", key.name, place, want, match.GetMatchType()))
			}
		}
	}
	for _, other := range others {
		// Other kinds of key can be left out, but change whether entries have a priority.
		needsPriority := slices.ContainsFunc(spec.keys, func(key fieldSpec) bool {
			return key.match != p4rt.MatchField_EXACT && key.match != p4rt.MatchField_LPM
		})
		if other.GetMatchType() == p4rt.MatchField_EXACT || !needsPriority {
			b.fault(fmt.Sprintf("%s has the extra key %q", place, other.GetName()))
		}
	}
	t.actions = b.actions(spec, info)
	return t
}

func (b *binder) actions(spec tableSpec, of *p4rt.Table) map[string]action {
	var offered []*p4rt.ActionInfo
	for _, info := range b.info.GetActions() {
		if slices.ContainsFunc(of.GetActionRefs(), func(ref *p4rt.ActionRef) bool {
			return ref.GetId() == info.GetPreamble().GetId() && ref.InEntries()
		}) {
			offered = append(offered, info)
		}
	}
	actions := map[string]action{}
	for _, name := range slices.Sorted(maps.Keys(spec.actions)) {
		info, ok := findNamed(b, offered, "in table "+spec.name+", action", name)
		if !ok {
			continue
		}
		params, others := bindFields(b, "action "+name, spec.actions[name], info.GetParams())
		for _, other := range others {
			b.fault(fmt.Sprintf("action %s has the extra parameter %q", name, other.GetName()))
		}
		actions[name] = action{info.GetPreamble().GetId(), params}
	}
	return actions
}

func (b *binder) meter(name string, unit p4rt.MeterSpec_Unit) array {
	meter, ok := findNamed(b, b.info.GetMeters(), "meter", name)
	if ok && meter.GetSpec().GetUnit() != unit {
		b.fault(fmt.Sprintf("meter %s must measure %s", name, strings.ToLower(unit.String())))
	}
	return array{name, meter.GetPreamble().GetId(), meter.GetSize()}
}

func (b *binder) counter(name string) array {
	counter, ok := findNamed(b, b.info.GetCounters(), "counter", name)
	if ok && counter.GetSpec().GetUnit() != p4rt.CounterSpec_BOTH {
		b.fault(fmt.Sprintf("counter %s must count packets and bytes", name))
	}
	return array{name, counter.GetPreamble().GetId(), counter.GetSize()}
}

func (b *binder) header(name string, more ...fieldSpec) header {
	info, ok := findNamed(b, b.info.GetControllerPacketMetadata(), "controller header", name)
	if !ok {
		return nil
	}
	fields, others := bindFields(b, "header "+name, append(more, portSpec, fieldSpec{name: "loopback", minBits: 1}), info.GetMetadata())
	for _, other := range others {
		fields = append(fields, field{id: other.GetId()})
	}
	return fields
}
