package textfile

import (
	"iter"

	"go.yaml.in/yaml/v3"
)

// Value is a part of a YAML or JSON document. It is for other tools' files, in
// which unknown keys are no fault. The zero Value stands for what is absent, and
// asking any Value for what it lacks gives nothing.
type Value struct{ node *yaml.Node }

// Parse reads what [Text] returned, within the same limits as [Decode].
func Parse(name, text string) (Value, error) {
	root, fault := parse(text)
	if fault != nil {
		fault.File = name
		return Value{}, fault
	}
	return Value{resolve(root)}, nil
}

func (v Value) is(kind yaml.Kind) bool { return v.node != nil && v.node.Kind == kind }

// Exists reports whether the value is there, and is not null.
func (v Value) Exists() bool { return v.node != nil && !isNull(v.node) }

// Line is where the value starts, or 0.
func (v Value) Line() int {
	if v.node == nil {
		return 0
	}
	return v.node.Line
}

// Text is a string, number or boolean as it is written.
func (v Value) Text() string {
	if !v.is(yaml.ScalarNode) || isNull(v.node) {
		return ""
	}
	return v.node.Value
}

// Get returns a mapping's value for a key in any letter case.
func (v Value) Get(key string) Value {
	if !v.is(yaml.MappingNode) {
		return Value{}
	}
	return Value{child(v.node, key)}
}

// Items returns the values of a list.
func (v Value) Items() (items []Value) {
	if v.is(yaml.SequenceNode) {
		for _, item := range v.node.Content {
			items = append(items, Value{resolve(item)})
		}
	}
	return items
}

// Entries yields a mapping's keys and values in their order.
func (v Value) Entries() iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		if !v.is(yaml.MappingNode) {
			return
		}
		seen := map[string]bool{}
		for _, p := range pairs(v.node) {
			if overridden := p.merged && seen[p.key.Value]; !overridden && !yield(Value{p.key}, Value{p.value}) {
				return
			}
			seen[p.key.Value] = true
		}
	}
}
