package topo

import (
	"slices"
	"testing"
)

func TestChangesListEveryDifferenceAndNoReordering(t *testing.T) {
	parse := func(text string) *Federation {
		f, err := ParseFederation("f.yaml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		return f
	}
	before := parse(`
domains: [{name: a, prefixes: [10.1.0.0/16], addresses: ["a1:1", "a2:1"]}, {name: b}]
interlinks: [{name: x, from: a/g, to: b/g, cost: 2, reverse_cost: 3}, {from: a/g, to: b/h}]`)
	reordered := parse(`
protocol: CR
domains: [{name: b}, {name: a, prefixes: [10.1.0.0/16], addresses: ["a2:1", "a1:1"]}]
interlinks: [{from: b/h, to: a/g}, {name: x, from: b/g, to: a/g, cost: 3, reverse_cost: 2}]`)
	if changes := before.Changes(reordered); len(changes) > 0 || before.Digest() != reordered.Digest() {
		t.Errorf("the order counts: %q", changes)
	}

	after := parse(`
protocol: strict
domains: [{name: a, prefixes: [10.9.0.0/16], addresses: ["a1:1"]}, {name: b}, {name: c}]
interlinks: [{name: x, from: a/g, to: b/g, cost: 2}]`)
	want := []string{
		"- domain a: address a2:1", "- domain a: prefix 10.1.0.0/16", "+ domain a: prefix 10.9.0.0/16", "+ domain c",
		"- interlink a/g~b/h: a/g to b/h, cost 1", "~ interlink x: a/g to b/g, cost 2 (was a/g to b/g, cost 2 and 3 back)",
		"~ protocol: strict (was cr)",
	}
	if got := before.Changes(after); !slices.Equal(got, want) || before.Digest() == after.Digest() {
		t.Errorf("got %q", got)
	}
}
