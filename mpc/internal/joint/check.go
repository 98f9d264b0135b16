package joint

import (
	"crypto/subtle"
	"fmt"
	"slices"
)

// The checks, by the names that operators see.
const (
	CheckMessage = "message"
	CheckTerms   = "terms"
	CheckKept    = "kept"
	CheckShares  = "shares"
	CheckTables  = "tables"
	CheckLabels  = "labels"
	CheckSweep   = "sweep"
	CheckOutputs = "outputs"
)

// CheckError says that some member cheated, or is faulty.
type CheckError struct {
	// Check is one of a few fixed words.
	Check string
	// Suspects are sorted. One or more of them caused the failure.
	Suspects []string
	// Reason says what was wrong.
	Reason string
}

func (e *CheckError) Error() string {
	return fmt.Sprintf("the check %q failed: %s; the fault lies with one of %q", e.Check, e.Reason, e.Suspects)
}

func (r *run) failed(check, reason string, suspects ...int) error {
	e := &CheckError{Check: check, Reason: reason}
	for _, member := range suspects {
		if member != r.Self {
			e.Suspects = append(e.Suspects, r.Members[member])
		}
	}
	slices.Sort(e.Suspects)
	e.Suspects = slices.Compact(e.Suspects)
	return e
}

func same(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }

// whichOf compares a value with those for false and true, in constant time. Valid
// is 1 if it is one of them.
func whichOf(value, zero, one []byte) (bit byte, valid int) {
	isOne := subtle.ConstantTimeCompare(value, one)
	return byte(isOne), isOne ^ subtle.ConstantTimeCompare(value, zero)
}
