package pce

// A path's id is all that a released domain passes on unchanged, so the id
// itself says whose path it is and what it was held from. It is a random part,
// a hash of that and the source, and a hash of those and the spec.

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"fmt"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// The parts' lengths, at five bits a character. The second can be short, since
// a domain that wants another's id has nothing to vary.
const (
	randomChars = 16
	sourceChars = 6
	specChars   = 26
)

// pathSpec is what the source asks to have held.
type pathSpec struct {
	source, result string
	demand         *peerpb.Demand
}

func (t pathSpec) newID() string { return t.idFrom(rand.Text()) }

// idFrom leaves out the rate. Bystanders see some ids, and could try every rate.
func (t pathSpec) idFrom(random string) string {
	hash := func(text string) string {
		sum := sha256.Sum256([]byte("pycro path " + text))
		return base32.StdEncoding.EncodeToString(sum[:])
	}
	owner := fmt.Sprintf("%q %q", random[:randomChars], t.source)
	return random[:randomChars] + hash(owner)[:sourceChars] +
		hash(fmt.Sprintf("%s %q %q %d", owner, t.result, t.demand.GetFlow(), t.demand.GetAttempt()))[:specChars]
}

// isBound is false for the ids of a released source, which are shorter.
func isBound(id string) bool { return len(id) == randomChars+sourceChars+specChars }

// binds reports whether an id was made for this spec.
func (t pathSpec) binds(id string) bool { return isBound(id) && id == t.idFrom(id) }

// owns reports whether an id was made for this source.
func (t pathSpec) owns(id string) bool {
	return isBound(id) && id[:randomChars+sourceChars] == t.idFrom(id)[:randomChars+sourceChars]
}

// signed is what the source signs to show that it has asked for a path, since
// any domain that knows the result can make an id.
func (t pathSpec) signed(id string, commit, measure bool) []byte {
	return fmt.Appendf(nil, "pycro hold %q %q %q %d %q %d %q %d %d %t %t", id, t.source, t.result, t.demand.GetMbps(), t.demand.GetFlow(), t.demand.GetAttempt(), t.demand.GetPayer(),
		t.demand.GetDuring().GetStart(), t.demand.GetDuring().GetEnd(), commit, measure)
}
