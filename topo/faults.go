package topo

// Each check reports a fault by its path within the value that it is given, and its caller adds the rest.

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// under puts a place in front of the path of a bad-input error. It passes nil on.
func under(err error, format string, args ...any) error {
	bad, ok := errors.AsType[*textfile.Error](err)
	if !ok || bad.File != "" {
		return err
	}
	moved := *bad
	moved.Path = strings.TrimSuffix(fmt.Sprintf(format, args...)+"."+bad.Path, ".")
	return &moved
}

// fillEach returns the first fault in a list, whose items the check may complete.
func fillEach[T any](path string, list []T, check func(*T) error) error {
	for i := range list {
		if err := check(&list[i]); err != nil {
			return under(err, "%s[%d]", path, i)
		}
	}
	return nil
}

// checkEach returns the first fault in a list.
func checkEach[T any](path string, list []T, check func(T) error) error {
	return fillEach(path, list, func(item *T) error { return check(*item) })
}

// seen has the names that a list has had so far.
type seen map[string]bool

// add refuses a repeat.
func (s seen) add(path, kind, name string) error {
	if s[name] {
		return repeated(path, kind, name)
	}
	s[name] = true
	return nil
}

func (s seen) sorted() []string { return slices.Sorted(maps.Keys(s)) }

func unknown(path, kind, name string, known []string) error {
	return textfile.Errorf(path, "unknown %s %s%s", kind, textfile.Quote(name), textfile.Suggest(name, known))
}

func repeated(path, kind, name string) error {
	return textfile.Errorf(path, "%s %s is repeated", kind, textfile.Quote(name))
}
