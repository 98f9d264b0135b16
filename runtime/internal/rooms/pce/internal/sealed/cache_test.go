package sealed

import (
	"testing"

	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
)

// A tree keeps its inputs in memory, where they would no longer be counted.
func TestTreesGoWhenTheirInputsAreReplaced(t *testing.T) {
	kept, inputs := newKeptFor(8, 100), keptLabels{inputs: new(garbled.Inputs), of: "inputs", bytes: 10}
	kept.addLabels("tree", keptLabels{tree: new(garbled.Tree), of: "inputs", bytes: 1})
	kept.addLabels("inputs", inputs)
	if kept.addLabels("inputs", inputs); kept.bytes != 11 {
		t.Errorf("%d bytes are kept after the same inputs came again", kept.bytes)
	}
	kept.addLabels("inputs", keptLabels{tree: new(garbled.Tree), of: "other", bytes: 2})
	if kept.labels("tree").tree != nil || kept.bytes != 2 {
		t.Errorf("the tree has outlasted its inputs, and %d bytes are kept", kept.bytes)
	}
}
