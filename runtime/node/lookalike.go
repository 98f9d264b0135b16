package node

import (
	"cmp"
	"fmt"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// lookalikeDomains points out members that a policy, a budget or a mesh could name in each other's place.
func lookalikeDomains(f *topo.Federation) (doubts []string) {
	first := map[string]string{} // by skeleton
	for _, name := range f.Names() {
		skeleton := textfile.Skeleton(name)
		if first[skeleton] = cmp.Or(first[skeleton], name); first[skeleton] != name {
			doubts = append(doubts, fmt.Sprintf("the federation's domains %s and %s look alike, and what names one does not match the other",
				textfile.Spell(first[skeleton]), textfile.Spell(name)))
		}
	}
	return doubts
}
