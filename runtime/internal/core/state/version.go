package state

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// The formats of commands and snapshots. Each only adds fields to the one
// before, whose replicas stop at a field that they do not know.
//
// A new field is left out when empty, and names its format in a tag:
//
//	Start int64 `json:"start,omitempty" format:"3"`
//
// What it holds needs no tag. A room sets it only if [Log.MayWrite] allows. All
// replicas must apply a command alike, so a new rule for an old command, or a
// new value of an old field, must come with such a field too.
const (
	Format1 = 1 // the first release
	Format2 = 2 // repairs in place, backups, counters and settings
	Format3 = 3

	NewestFormat = Format3
)

// Encode returns the command as it is stored, in the oldest format that holds it.
// It refuses one that cannot be read back, since that would stop every replica for good.
func (c Command) Encode() ([]byte, error) {
	data, err := json.Marshal(envelope{Format1, c})
	if err == nil {
		err = json.Unmarshal(data, new(envelope))
	}
	if err != nil {
		return nil, fmt.Errorf("the change cannot be stored: %w", err)
	}
	return slices.Replace(data, len(`{"v":`), len(`{"v":1`), []byte(strconv.Itoa(commandFields.formatOf(data)))...), nil
}

// FormatOf returns the format that an encoded command or snapshot states first
// of all. One that does not counts as the newest.
func FormatOf(encoded []byte) int {
	for _, prefix := range []string{`{"v":`, `{"version":`} {
		if rest, ok := bytes.CutPrefix(encoded, []byte(prefix)); ok {
			digits, _, _ := bytes.Cut(rest, []byte(","))
			if format, err := strconv.Atoi(string(digits)); err == nil {
				return format
			}
		}
	}
	return NewestFormat
}

// A field is a place in stored JSON.
type field struct {
	format   int
	optional bool
	holds    map[string]*field // by name; a map's values are under anyKey
}

const anyKey = "*"

var commandFields = describe(reflect.TypeFor[envelope](), "", Format1)

// describe maps out the field of that name, which is of type t.
func describe(t reflect.Type, name string, format int) *field {
	f := &field{format: format, holds: map[string]*field{}}
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array:
		return describe(t.Elem(), name, format)
	case reflect.Map:
		f.holds[anyKey] = describe(t.Elem(), anyKey, format)
	case reflect.Struct:
		for _, member := range reflect.VisibleFields(t) {
			key, options, _ := strings.Cut(member.Tag.Get("json"), ",")
			if !member.IsExported() || key == "-" || member.Anonymous && key == "" {
				continue
			}
			key = cmp.Or(key, member.Name)
			needs, _ := strconv.Atoi(member.Tag.Get("format"))
			if !slices.Contains(format1Fields[name], key) {
				needs = max(needs, Format2)
			}
			f.holds[key] = describe(member.Type, key, max(format, needs))
			f.holds[key].optional = strings.Contains(options, "omitzero") || strings.Contains(options, "omitempty") && member.Type.Kind() != reflect.Struct
		}
	}
	return f
}

// formatOf looks up every field in what json.Marshal wrote. A json.Decoder's
// tokens would cost several times the marshalling.
func (f *field) formatOf(data []byte) (format int) {
	holders := make([]*field, 0, 8) // the field that holds each open object
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '{':
			holders = append(holders, f)
		case '}':
			f, holders = holders[len(holders)-1], holders[:len(holders)-1]
		case '"':
			start := i + 1
			for i++; data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
			if data[i+1] == ':' {
				known := holders[len(holders)-1].holds
				if f = cmp.Or(known[string(data[start:i])], known[anyKey]); f == nil {
					return NewestFormat // a type that marshals itself
				}
				format = max(format, f.format)
			}
		}
	}
	return format
}

// format1Fields lists the fields of format 1, by the field that holds them. It
// never changes. Any other field without a tag is of format 2.
var format1Fields = map[string][]string{
	"":            {"v", "set_network", "set_down", "set_drained", "add_flow", "route", "delete_flow", "hold", "set_rate", "commit", "mark", "release", "confirm"},
	"add_flow":    {"flow", "limit"},
	"borders":     {"interlink", "port", "bandwidth"},
	"claim":       {"source", "flow", "attempt"},
	"commit":      {"path", "entry"},
	"confirm":     {"path", "entry", "released", "rate"},
	"delete_flow": {"name"},
	"domain":      {"name", "switches", "links", "borders", "hosts", "policies"},
	"flow":        {"name", "src", "dst", "dscp", "class", "bandwidth", "both_directions", "id", "idempotency", "request", "requested_by", "return_of", "paths", "ingress", "slot", "group", "admission", "cause", "detail"},
	"hold":        {"segment", "max_paths", "max_holds"},
	"hops":        {"switch", "in", "out"},
	"hosts":       {"prefix", "switch", "port", "mac"},
	"keys":        {"path", "entry"},
	"lanes":       {"switch", "port", "interlink"},
	"links":       {"from", "to", "from_port", "to_port", "cost", "reverse_cost", "bandwidth"},
	"mark":        {"keys", "fault"},
	"match":       {"src_domain", "class"},
	"paths":       {"id", "cost", "rate"},
	"policies":    {"match", "deny", "avoid", "transit", "transit_cost"},
	"release":     {"path", "entry", "if_held", "known"},
	"route":       {"id", "bandwidth", "paths", "admission", "group", "cause", "detail"},
	"segment":     {"path", "entry", "claim", "class", "hops", "exit", "cost", "label", "next_label", "flow", "src", "dst", "mac", "rate", "state", "fault", "owed"},
	"set_down":    {"lanes"},
	"set_drained": {"lanes", "switches", "drained"},
	"set_network": {"domain", "revision"},
	"set_rate":    {"path", "entry", "rate"},
	"switches":    {"name", "address", "device_id"},
}
