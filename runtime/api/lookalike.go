package api

import (
	"fmt"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// lookalikes warns of the names that a filter leaves out, though they look like its own.
type lookalikes struct {
	kind, wanted, skeleton string
	seen                   map[string]bool
	warnings               []string
}

func newLookalikes(kind, wanted string) *lookalikes {
	return &lookalikes{kind: kind, wanted: wanted, skeleton: textfile.Skeleton(wanted), seen: map[string]bool{wanted: true}}
}

func (l *lookalikes) consider(name string) {
	const most = 10
	if l.wanted == "" || l.seen[name] || len(l.warnings) == most {
		return
	}
	if l.seen[name] = true; textfile.Skeleton(name) == l.skeleton {
		l.warnings = append(l.warnings, fmt.Sprintf("%s %s is left out, since it only looks like %s", l.kind, textfile.Spell(name), textfile.Spell(l.wanted)))
	}
}
