package api

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"time"
)

// parameters tie a query's fields to their names in a URL, for client and server alike.
type parameters map[string]parameter

type parameter struct {
	// text is empty if the field is zero.
	text string
	set  func(name string, given []string) error
}

func (ps parameters) parse(values url.Values) error {
	for _, name := range slices.Sorted(maps.Keys(ps)) {
		if given := values[name]; len(given) > 0 {
			if err := ps[name].set(name, given); err != nil {
				return err
			}
		}
	}
	return nil
}

func (ps parameters) encode() string {
	values := url.Values{}
	for name, p := range ps {
		if p.text != "" {
			values.Set(name, p.text)
		}
	}
	return values.Encode()
}

// bind takes the words for what parse accepts.
func bind[T comparable](field *T, text, wanted string, parse func(string) (T, bool)) parameter {
	if *field == *new(T) {
		text = ""
	}
	return parameter{text, func(name string, given []string) error {
		var ok bool
		if *field, ok = parse(given[0]); !ok {
			return Errorf(CodeInvalid, "%s is %q, and must be %s", name, given[0], wanted)
		}
		return nil
	}}
}

func textIn(field *string) parameter {
	return bind(field, *field, "", func(text string) (string, bool) { return text, true })
}

func flagIn(field *bool) parameter {
	return bind(field, "true", "true or false", func(text string) (bool, bool) {
		set, err := strconv.ParseBool(cmp.Or(text, "false"))
		return set, err == nil
	})
}

func limitIn(field *int) parameter {
	return bind(field, strconv.Itoa(*field), "a whole number from 1", func(text string) (int, bool) {
		limit, err := strconv.Atoi(text)
		return limit, err == nil && limit >= 1
	})
}

func momentIn(field *time.Time) parameter {
	const wanted = "a time like 2030-01-31T22:00:00Z, or how long ago, like 90m or 12h"
	return bind(field, field.UTC().Format(time.RFC3339Nano), wanted, func(text string) (time.Time, bool) {
		if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
			return time.Now().Add(-ago), true
		}
		moment, err := time.Parse(time.RFC3339, text)
		return moment, err == nil
	})
}
