package textfile

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Decode reads a YAML or JSON file into a value, by its yaml tags. Keys may be
// in any letter case; unknown and repeated ones are refused. What the file
// leaves out keeps its value. The Go type decides how a scalar is read, so a
// string such as no, 01 or 1e3 stays as written.
//
// A field's text tag may be "positive", which refuses a stated zero; "filled",
// which refuses an empty value; or "bare", which lets a scalar stand for the
// whole struct and fill that field. A type with a method SetList([]string) error reads a list.
func Decode[T any](name string, data []byte, into *T) (*Doc, error) {
	doc, faults := decode(name, data, into, 0)
	if faults != nil {
		return nil, faults[0]
	}
	return doc, nil
}

// maxFaults is after how many DecodeAll gives up.
const maxFaults = 20_000

// DecodeAll is Decode that goes on after a fault in a field or an item, which
// keeps its value. The Doc is nil if the file could not be read to its end.
func DecodeAll[T any](name string, data []byte, into *T) (*Doc, []error) {
	return decode(name, data, into, maxFaults)
}

func decode[T any](name string, data []byte, into *T, tolerated int) (doc *Doc, faults []error) {
	text, _, err := Text(name, data, "")
	if err != nil {
		return nil, []error{err}
	}
	d := &decoder{known: map[reflect.Type][]field{}, tolerated: tolerated}
	root, fatal := parse(text)
	if fatal == nil {
		fatal = d.value(root, reflect.ValueOf(into).Elem())
	}
	if fatal == nil {
		doc = &Doc{name, root}
	} else {
		d.faults = append(d.faults, fatal)
	}
	for _, fault := range d.faults {
		fault.File, fault.Path = name, strings.TrimPrefix(fault.Path, ".")
		faults = append(faults, fault)
	}
	return doc, faults
}

type decoder struct {
	// known has the fields of each struct type.
	known map[reflect.Type][]field
	// faults has those that decoding went on after, up to tolerated.
	faults    []*Error
	tolerated int
}

// settle ends a field or an item, before which there were that many faults. It
// gives the later ones their step, and returns err unless that is tolerated.
func (d *decoder) settle(before int, step string, err *Error) *Error {
	for _, fault := range d.faults[before:] {
		fault.within(step)
	}
	if err == nil {
		return nil
	}
	if err.within(step); len(d.faults) >= d.tolerated {
		return err
	}
	d.faults = append(d.faults, err)
	return nil
}

type field struct {
	key      string
	index    []int
	optional bool
	rule     string
}

func (d *decoder) fields(t reflect.Type) []field {
	if known, found := d.known[t]; found {
		return known
	}
	var all []field
	for f := range t.Fields() {
		key, options, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case key == "-" || !f.IsExported() && !f.Anonymous:
		case strings.Contains(options, "inline"):
			for _, inner := range d.fields(f.Type) {
				inner.index = slices.Concat(f.Index, inner.index)
				all = append(all, inner)
			}
		default:
			if key == "" {
				key = f.Name
			}
			all = append(all, field{foldKey(key), f.Index, strings.Contains(options, "omitempty"), f.Tag.Get("text")})
		}
	}
	d.known[t] = all
	return all
}

func faultAt(n *yaml.Node, format string, args ...any) *Error {
	return &Error{Line: n.Line, Message: fmt.Sprintf(format, args...)}
}

// within puts a step in front of the path, as a fault travels outwards.
func (e *Error) within(step string) { e.Path = step + e.Path }

func mismatch(n *yaml.Node, wanted string) *Error {
	found := Quote(n.Value)
	switch n.Kind {
	case yaml.MappingNode:
		found = "keys and values"
	case yaml.SequenceNode:
		found = "a list"
	}
	return faultAt(n, "expected %s, found %s", wanted, found)
}

func (d *decoder) value(n *yaml.Node, v reflect.Value) *Error {
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return d.value(n, v.Elem())
	}
	if list, isList := v.Addr().Interface().(interface{ SetList([]string) error }); isList {
		var items []string
		if err := d.list(n, reflect.ValueOf(&items).Elem()); err != nil {
			return err
		}
		if err := list.SetList(items); err != nil {
			return faultAt(n, "%v", err)
		}
		return nil
	}
	if _, isText := v.Addr().Interface().(encoding.TextUnmarshaler); !isText {
		switch v.Kind() {
		case reflect.Struct:
			return d.structure(n, v)
		case reflect.Slice, reflect.Array:
			return d.list(n, v)
		case reflect.Map:
			return d.mapping(n, v)
		}
	}
	if n.Kind != yaml.ScalarNode {
		return mismatch(n, "a single value")
	}
	if err := setScalar(v, n.Value); err != nil {
		return faultAt(n, "%v", err)
	}
	return nil
}

func (d *decoder) structure(n *yaml.Node, v reflect.Value) *Error {
	fields := d.fields(v.Type())
	if n.Kind != yaml.MappingNode {
		if bare := slices.IndexFunc(fields, func(f field) bool { return f.rule == "bare" }); bare >= 0 {
			return d.value(n, v.FieldByIndex(fields[bare].index))
		}
		return mismatch(n, "keys and values ("+strings.Join(keys(fields), ", ")+")")
	}
	lines := make([]int, len(fields))
	for _, p := range pairs(n) {
		key := foldKey(p.key.Value)
		i := slices.IndexFunc(fields, func(f field) bool { return f.key == key })
		var err *Error
		before, step := len(d.faults), ""
		switch {
		case i < 0:
			err = unknownKey(p, keys(fields))
		case lines[i] != 0 && p.merged:
		case lines[i] != 0:
			err = faultAt(p.key, "field %s is repeated; it is also on line %d", Quote(p.key.Value), lines[i])
		default:
			lines[i], step = p.key.Line, "."+key
			err = d.field(p.value, v.FieldByIndex(fields[i].index), fields[i])
		}
		if err = d.settle(before, step, err); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) field(n *yaml.Node, v reflect.Value, f field) *Error {
	// Where text is required, the word null is that text.
	isWord := v.Kind() == reflect.String && !f.optional && strings.EqualFold(n.Value, "null")
	if !isNull(n) || isWord {
		if err := d.value(n, v); err != nil {
			return err
		}
		if f.rule == "filled" && v.CanUint() && v.IsZero() {
			return faultAt(n, "%s is too small: give more than zero, or leave the field out", n.Value)
		}
		if f.rule == "positive" && v.IsZero() {
			return faultAt(n, "%s is too small: the least is 1; leave the field out for its default", n.Value)
		}
	}
	if f.rule == "filled" && v.IsZero() {
		return faultAt(n, "is empty; give a value or leave the field out")
	}
	return nil
}

func keys(fields []field) []string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.key
	}
	return names
}

func unknownKey(p pair, known []string) *Error {
	if p.key.Kind != yaml.ScalarNode {
		return mismatch(p.key, "a field's name")
	}
	hint := Suggest(p.key.Value, known)
	switch valueless := isNull(p.value); {
	case valueless && strings.Contains(p.key.Value, ":"):
		hint = "; put a space after the colon"
	case hint == "" && valueless:
		hint = "; if it is the rest of a value with a comma, put that value in quotes"
	case hint == "":
		hint = "; the fields here are " + strings.Join(known, ", ")
	}
	return faultAt(p.key, "unknown field %s%s", Quote(p.key.Value), hint)
}

func (d *decoder) list(n *yaml.Node, v reflect.Value) *Error {
	if n.Kind != yaml.SequenceNode {
		return mismatch(n, "a list")
	}
	if v.Kind() == reflect.Slice {
		v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content))) // not nil, which JSON would take for absent
	} else if len(n.Content) != v.Len() {
		return faultAt(n, "expected a list of %d, found one of %d", v.Len(), len(n.Content))
	}
	for i, item := range n.Content {
		var err *Error
		before := len(d.faults)
		if item = resolve(item); isNull(item) && item.Value == "" {
			err = faultAt(item, "the item is empty")
		} else {
			err = d.value(item, v.Index(i))
		}
		if err == nil && len(d.faults) == before {
			continue
		}
		if err = d.settle(before, fmt.Sprintf("[%d]", i), err); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(n *yaml.Node, v reflect.Value) *Error {
	if n.Kind != yaml.MappingNode {
		return mismatch(n, "keys and values")
	}
	v.Set(reflect.MakeMap(v.Type()))
	for _, p := range pairs(n) {
		key, item := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := d.value(p.key, key); err != nil {
			return err
		}
		if v.MapIndex(key).IsValid() {
			if p.merged {
				continue
			}
			return faultAt(p.key, "key %s is repeated", Quote(p.key.Value))
		}
		before := len(d.faults)
		if err := d.settle(before, "."+Quote(p.key.Value), d.field(p.value, item, field{})); err != nil {
			return err
		}
		v.SetMapIndex(key, item)
	}
	return nil
}
