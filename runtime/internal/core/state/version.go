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
//	Start int64 `json:"start,omitempty" format:"4"`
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

var commandFields = describe(reflect.TypeFor[envelope](), Format1)

// describe maps out a field of type t, in a holder that needs a format.
func describe(t reflect.Type, format int) *field {
	f := &field{format: format, holds: map[string]*field{}}
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array:
		return describe(t.Elem(), format)
	case reflect.Map:
		f.holds[anyKey] = describe(t.Elem(), format)
	case reflect.Struct:
		for _, member := range reflect.VisibleFields(t) {
			key, options, _ := strings.Cut(member.Tag.Get("json"), ",")
			if !member.IsExported() || key == "-" || member.Anonymous && key == "" {
				continue
			}
			key = cmp.Or(key, member.Name)
			needs, _ := strconv.Atoi(member.Tag.Get("format"))
			f.holds[key] = describe(member.Type, max(format, needs))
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
