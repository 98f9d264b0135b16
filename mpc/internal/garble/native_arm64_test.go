package garble

import (
	"testing"

	"golang.org/x/sys/cpu"
)

// Otherwise the other tests could pass by comparing the portable back end with itself.
func TestAESInstructionsAreUsedWhereTheyExist(t *testing.T) {
	if !cpu.ARM64.HasAES {
		t.Skip("this processor has no AES instructions")
	}
	if name := Fastest().Name; name != "armv8" {
		t.Errorf("the fastest back end is %s", name)
	}
}
