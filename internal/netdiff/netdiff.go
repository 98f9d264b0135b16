// Package netdiff compares two networks, entry by entry of their files.
package netdiff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
)

// A Change is an entry of a network file that is added (+) or removed (-).
type Change struct {
	Sign    string `json:"sign"`
	Section string `json:"section"`
	Item    string `json:"item"`
}

// Between lists the changes by section.
func Between(before, after *topo.Domain) ([]Change, error) {
	old, oldErr := networkEntries(before)
	next, nextErr := networkEntries(after)
	changes := append(missingFrom(next, old, "-"), missingFrom(old, next, "+")...)
	slices.SortStableFunc(changes, func(a, b Change) int { return cmp.Compare(a.Section, b.Section) })
	return changes, cmp.Or(oldErr, nextErr)
}

// networkEntries relies on a network file having one line for each entry.
func networkEntries(d *topo.Domain) (entries []Change, err error) {
	file, err := d.YAML()
	section, policies := "", 0
	for line := range strings.Lines(string(file)) {
		item := line
		if !strings.HasPrefix(line, " ") {
			section, item, _ = strings.Cut(line, ":")
		}
		if item = strings.TrimPrefix(strings.TrimSpace(item), "- "); item == "" {
			continue
		}
		if section == "policies" { // the first that matches wins, so their order counts
			policies++
			item = fmt.Sprintf("%d: %s", policies, item)
		}
		entries = append(entries, Change{Section: section, Item: item})
	}
	return entries, err
}

func missingFrom(have, wanted []Change, sign string) []Change {
	count, missing := map[Change]int{}, []Change{}
	for _, entry := range have {
		count[entry]++
	}
	for _, entry := range wanted {
		if count[entry]--; count[entry] < 0 {
			missing = append(missing, Change{sign, entry.Section, entry.Item})
		}
	}
	return missing
}
