package state

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
)

func walk(f *field, path string, visit func(path string, f, holder *field)) {
	for name, held := range f.holds {
		visit(path+"."+name, held, f)
		walk(held, path+"."+name, visit)
	}
}

// testdata/fields.txt lists what the releases store, and in which format. It grows only when a format is released.
func TestEveryStoredFieldHasItsFormat(t *testing.T) {
	list, err := os.ReadFile("testdata/fields.txt")
	if err != nil {
		t.Fatal(err)
	}
	released, latest := map[string]int{}, 0
	for line := range strings.Lines(string(list)) {
		var path string
		var format int
		if _, err := fmt.Sscan(line, &path, &format); err != nil {
			t.Fatal(err)
		}
		released[path], latest = format, max(latest, format)
	}
	visit := func(path string, f, holder *field) {
		switch format, listed := released[path]; {
		case listed && f.format != format:
			t.Errorf("%s was released in format %d, not %d", path, format, f.format)
		case !listed && (f.format <= latest || f.format != NewestFormat):
			t.Errorf(`%s is new: tag it format:"%d", and make that the NewestFormat`, path, latest+1)
		case !listed && holder.format < f.format && !f.optional:
			t.Errorf("%s would always be written: tag it omitempty, or omitzero if it is a struct", path)
		}
		delete(released, path)
	}
	walk(commandFields, "command", visit)
	walk(describe(reflect.TypeFor[snapshot](), Format1), "snapshot", visit)
	for path := range released {
		t.Errorf("%s was released, and can no longer be read", path)
	}
}

func TestFormatIsThatOfTheNewestFieldWritten(t *testing.T) {
	type booking struct {
		Start int `json:"start"`
		Until int `json:"until,omitempty" format:"4"`
	}
	type record struct {
		V        int                `json:"v"`
		Hold     bool               `json:"hold"`
		Note     string             `json:"note,omitempty" format:"2"`
		Bookings map[string]booking `json:"bookings,omitempty" format:"3"`
	}
	fields := describe(reflect.TypeFor[record](), Format1)
	for i, r := range []record{
		{},
		{Note: `\"bookings":{`},
		{Bookings: map[string]booking{"until": {Start: 1}}},
		{Bookings: map[string]booking{"a": {}, "b": {Until: 1}}},
	} {
		r.V = i + 1
		data, err := json.Marshal(r)
		if got := fields.formatOf(data); err != nil || got != r.V || FormatOf(data) != r.V {
			t.Errorf("%s needs format %d, and states %d (%v)", data, got, FormatOf(data), err)
		}
	}
}
