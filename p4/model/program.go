package model

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// These keep a wrong P4Info from making keys, or answers, of any length.
const (
	maxFieldBits = 2048
	maxCellsRead = 1 << 20
)

// program is an indexed P4Info and its device config. It never changes, and
// all devices that were given the same one share it.
type program struct {
	digest       [2][sha256.Size]byte
	info         *p4rt.P4Info
	deviceConfig []byte
	stratum      bool
	// basic is a program without the table "interfaces". It only forwards
	// untagged IP packets, all in one class, and plain probes.
	basic bool

	tables              []*tableInfo
	actions             map[uint32]*actionInfo
	meters, counters    []*array
	packetIn, packetOut []field
}

// field is a key field, an action's parameter or a controller header's field.
// Like everything else it goes by the last part of its name.
type field struct {
	id   uint32
	name string
	bits int
	kind p4rt.MatchField_MatchType
}

func (f field) bytes() int { return (f.bits + 7) / 8 }

// fits reports whether a bytestring's value is within the field's width.
func (f field) fits(value []byte) bool {
	value = p4rt.Shortest(value)
	return 8*(len(value)-1)+bits.Len8(value[0]) <= f.bits
}

// pad returns a value that fits, at the field's full length.
func (f field) pad(value []byte) []byte {
	padded := make([]byte, f.bytes())
	value = p4rt.Shortest(value)
	copy(padded[len(padded)-len(value):], value)
	return padded
}

// ones returns the mask of the field's leading n bits.
func (f field) ones(n int) []byte {
	mask := make([]byte, f.bytes())
	first := 8*len(mask) - f.bits
	for bit := first; bit < first+n; bit++ {
		mask[bit/8] |= 0x80 >> (bit % 8)
	}
	return mask
}

func fieldIndex(fields []field, id uint32) int {
	return slices.IndexFunc(fields, func(f field) bool { return f.id == id })
}

type tableInfo struct {
	*p4rt.Table
	name        string
	fields      []field
	prioritised bool
}

type actionInfo struct {
	id     uint32
	name   string
	params []field
}

// array is an indirect meter or counter.
type array struct {
	id   uint32
	name string
	size int64
	// perPacket is a meter of packets, not of bytes.
	perPacket bool
}

func lastPart(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

// programCache lets thousands of devices hold one copy of a program. The last
// few are enough, since a network's switches are given the same one.
type programCache struct {
	stratum bool
	mu      sync.Mutex
	recent  [4]*program
}

func newProgramCache(stratum bool) *programCache { return &programCache{stratum: stratum} }

func (c *programCache) load(config *p4rt.ForwardingPipelineConfig) (*program, error) {
	if config.GetP4Info() == nil {
		return nil, invalid("the pipeline has no P4Info")
	}
	info, err := proto.MarshalOptions{Deterministic: true}.Marshal(config.GetP4Info())
	if err != nil {
		return nil, invalid("P4Info: %v", err)
	}
	digest := [2][sha256.Size]byte{sha256.Sum256(info), sha256.Sum256(config.GetP4DeviceConfig())}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.recent {
		if p != nil && p.digest == digest {
			return p, nil
		}
	}
	p := &program{digest: digest, info: config.GetP4Info(), deviceConfig: config.GetP4DeviceConfig(), stratum: c.stratum}
	if err := p.index(); err != nil {
		return nil, err
	}
	if c.stratum {
		err = p.checkForStratum()
	} else if !json.Valid(p.deviceConfig) {
		err = status.Error(codes.Unknown, "the device config is not bmv2's JSON")
	}
	if err != nil {
		return nil, err
	}
	copy(c.recent[1:], c.recent[:])
	c.recent[0] = p
	return p, nil
}

func (p *program) index() error {
	var all []field
	describe := func(id uint32, name string, width int32, kind p4rt.MatchField_MatchType) field {
		all = append(all, field{id: id, name: lastPart(name), bits: int(width), kind: kind})
		return all[len(all)-1]
	}
	for _, t := range p.info.GetTables() {
		info := &tableInfo{Table: t, name: lastPart(t.GetPreamble().GetName())}
		for _, f := range t.GetMatchFields() {
			kind := f.GetMatchType()
			info.fields = append(info.fields, describe(f.GetId(), f.GetName(), f.GetBitwidth(), kind))
			info.prioritised = info.prioritised || (kind != p4rt.MatchField_EXACT && kind != p4rt.MatchField_LPM)
		}
		slices.SortFunc(info.fields, func(a, b field) int { return cmp.Compare(a.id, b.id) })
		p.tables = append(p.tables, info)
	}
	p.basic = p.tableNamed("interfaces") == nil
	p.actions = map[uint32]*actionInfo{}
	for _, a := range p.info.GetActions() {
		info := &actionInfo{id: a.GetPreamble().GetId(), name: lastPart(a.GetPreamble().GetName())}
		for _, f := range a.GetParams() {
			info.params = append(info.params, describe(f.GetId(), f.GetName(), f.GetBitwidth(), 0))
		}
		p.actions[info.id] = info
	}
	for _, header := range p.info.GetControllerPacketMetadata() {
		var fields []field
		for _, f := range header.GetMetadata() {
			fields = append(fields, describe(f.GetId(), f.GetName(), f.GetBitwidth(), 0))
		}
		switch lastPart(header.GetPreamble().GetName()) {
		case "packet_in":
			p.packetIn = fields
		case "packet_out":
			p.packetOut = fields
		}
	}
	for _, m := range p.info.GetMeters() {
		meters := newArray(m.GetPreamble(), m.GetSize())
		meters.perPacket = m.GetSpec().GetUnit() == p4rt.MeterSpec_PACKETS
		p.meters = append(p.meters, meters)
	}
	for _, c := range p.info.GetCounters() {
		p.counters = append(p.counters, newArray(c.GetPreamble(), c.GetSize()))
	}
	for _, f := range all {
		if f.bits < 1 || f.bits > maxFieldBits {
			return invalid("P4Info: field %q has %d bits", f.name, f.bits)
		}
	}
	return nil
}

func newArray(preamble *p4rt.Preamble, size int64) *array {
	return &array{id: preamble.GetId(), name: lastPart(preamble.GetName()), size: size}
}

// tableNamed returns nil if there is none.
func (p *program) tableNamed(name string) *tableInfo {
	if i := slices.IndexFunc(p.tables, func(t *tableInfo) bool { return t.name == name }); i >= 0 {
		return p.tables[i]
	}
	return nil
}

func (p *program) table(id uint32) (*tableInfo, error) {
	for _, t := range p.tables {
		if t.GetPreamble().GetId() == id {
			return t, nil
		}
	}
	return nil, invalid("there is no table %d", id)
}

// value checks a bytestring from a controller and pads it.
func (p *program) value(f field, value []byte) ([]byte, error) {
	if !f.fits(value) {
		return nil, invalid("%#x is too wide for the %d bits of %s", value, f.bits, f.name)
	}
	if p.stratum && (len(value) == 0 || len(value) > f.bytes()) {
		return nil, invalid("%s takes 1 to %d bytes, not %d", f.name, f.bytes(), len(value))
	}
	return f.pad(value), nil
}
