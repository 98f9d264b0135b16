package sealed

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/joint"
	"github.com/pycro-sdn/pycro/topo"
)

// version changes with any change to the circuit or the messages, so that
// releases which differ fail on the terms.
const version = 1

// digest hashes text in which every string is quoted, and so is unambiguous.
func digest(text string) joint.Digest { return sha256.Sum256([]byte(text)) }

// federationDigest covers all that shapes the circuit in full, since the
// federation's own digests are short.
func federationDigest(f *topo.Federation) joint.Digest {
	var links []string
	for _, l := range f.Interlinks {
		near, far, out := l.Leaving(min(l.From.Domain, l.To.Domain))
		_, _, back := l.Leaving(far.Domain)
		links = append(links, fmt.Sprintf("%q %q %q %d %d", l.Name, near, far, out, back))
	}
	slices.Sort(links)
	return digest(fmt.Sprintf("%d %q %d %q", version, f.Digests(), f.Limit(), links))
}

// rolesDigest covers what must stay the same while labels are kept.
func (p *Party) rolesDigest(t Terms) joint.Digest {
	return digest(fmt.Sprintf("%x %q %q %q", p.digest, t.Source, t.Members, t.Computing))
}

// termsDigest covers a whole computation, given a description of its circuit.
func (p *Party) termsDigest(t Terms, circuit string) joint.Digest {
	if t.FreshSalt {
		circuit += " salted"
	}
	return digest(fmt.Sprintf("%x %q %q %q", p.rolesDigest(t), t.ID, t.Context, circuit))
}
