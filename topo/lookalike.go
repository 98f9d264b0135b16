package topo

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

const mostDoubts = 20

func classDoubt(policy int, format string, args ...any) *textfile.Error {
	return textfile.Errorf(fmt.Sprintf("policies[%d].match.class", policy), format, args...)
}

// Lookalikes points out the policies whose class has an odd character, or only
// looks like the default or an earlier policy's, the meshes with an odd name, and the risks
// that only look like another. They are no fault.
func (d *Domain) Lookalikes() (doubts []*textfile.Error) {
	first := map[string]string{DefaultClass: DefaultClass} // by skeleton
	for i, p := range d.Policies {
		class, skeleton := p.Match.Class, textfile.Skeleton(p.Match.Class)
		first[skeleton] = cmp.Or(first[skeleton], class)
		if oddity := textfile.Oddity(class); oddity != "" {
			doubts = append(doubts, classDoubt(i, "%s has %s, and matches only a class that has it too", textfile.Quote(class), oddity))
		} else if first[skeleton] != class {
			doubts = append(doubts, classDoubt(i, "%s is another class than %s", textfile.Spell(class), textfile.Spell(first[skeleton])))
		}
	}
	for i, m := range d.Meshes {
		if oddity := textfile.Oddity(m.Name); oddity != "" {
			doubts = append(doubts, textfile.Errorf(fmt.Sprintf("meshes[%d].name", i), "%s has %s, and joins only a mesh whose name has it too", textfile.Quote(m.Name), oddity))
		}
	}
	doubts = append(doubts, d.lookalikeRisks()...)
	return doubts[:min(len(doubts), mostDoubts)]
}

func (d *Domain) lookalikeRisks() (doubts []*textfile.Error) {
	first, seen := map[string]string{}, map[string]bool{}
	consider := func(list string, i int, risks Risks) {
		for _, name := range risks.names() {
			skeleton := textfile.Skeleton(name)
			if first[skeleton] = cmp.Or(first[skeleton], name); first[skeleton] != name && !seen[name] {
				doubts = append(doubts, textfile.Errorf(fmt.Sprintf("%s[%d].risks", list, i),
					"%s is another risk than %s, so a path may take one and its backup the other", textfile.Spell(name), textfile.Spell(first[skeleton])))
			}
			seen[name] = true
		}
	}
	for i, l := range d.Links {
		consider("links", i, l.Risks)
	}
	for i, b := range d.Borders {
		consider("borders", i, b.Risks)
	}
	return doubts
}

// NearMisses points out the policies that seem to be for a group, but whose class
// only looks like the group's. A policy that names the group's own class ends the doubt.
func (d *Domain) NearMisses(groups ...Group) (doubts []*textfile.Error) {
	named, bySkeleton := map[string]bool{}, map[string][]int{}
	for i, p := range d.Policies {
		skeleton := textfile.Skeleton(p.Match.Class)
		named[p.Match.Class], bySkeleton[skeleton] = true, append(bySkeleton[skeleton], i)
	}
	delete(bySkeleton, "")
	seen := map[Group]bool{}
	for _, g := range groups {
		if g.Class = cmp.Or(g.Class, DefaultClass); seen[g] || named[g.Class] || len(doubts) == mostDoubts {
			continue
		}
		seen[g] = true
		similar := bySkeleton[textfile.Skeleton(g.Class)]
		if i := slices.IndexFunc(similar, func(i int) bool { return cmp.Or(d.Policies[i].Match.SrcDomain, g.Source) == g.Source }); i >= 0 {
			doubts = append(doubts, classDoubt(similar[i], "%s does not match the flows of domain %q in class %s, which only looks like it",
				textfile.Spell(d.Policies[similar[i]].Match.Class), g.Source, textfile.Spell(g.Class)))
		}
	}
	return doubts
}
