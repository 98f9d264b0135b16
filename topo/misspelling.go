package topo

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Misspellings points out the switches that only a link declares, and whose name
// is nearly another's. They are no fault, and listing one under Switches says
// that it is meant. Call it before Validate, which lists them all.
func (d *Domain) Misspellings() (doubts []*textfile.Error) {
	const most = 20
	uses, listed, names := map[string]int{}, map[string]bool{}, d.switchNames()
	for _, name := range names {
		listed[name] = true
	}
	paths := map[string]string{}
	for i, l := range d.Links {
		for _, end := range [][2]string{{"from", l.From}, {"to", l.To}} {
			if uses[end[1]]++; uses[end[1]] == 1 && !listed[end[1]] {
				names, paths[end[1]] = append(names, end[1]), fmt.Sprintf("links[%d].%s", i, end[0])
			}
		}
	}
	// Of two similar names, the one that is listed or more used is taken to be right.
	slices.SortStableFunc(names[len(d.Switches):], func(a, b string) int { return cmp.Compare(uses[b], uses[a]) })
	earlier := map[string]string{}
	for _, name := range names {
		variants, meant := spellingVariants(name, len(names)), ""
		for _, variant := range variants {
			other, found := earlier[variant]
			if !found {
				earlier[variant] = name
			} else if meant == "" && !listed[name] && other != name {
				rare := uses[name] == 1 || listed[other]
				if a, b := foldName(name), foldName(other); a == b || rare && oneSlipApart([]rune(a), []rune(b), uses[other] == 0) {
					meant = other
				}
			}
		}
		if meant != "" && len(doubts) < most {
			doubts = append(doubts, textfile.Errorf(paths[name], "%s is taken as a further switch%s", textfile.Quote(name),
				cmp.Or(textfile.Suggest(name, []string{meant}), " (did you mean "+textfile.Quote(meant)+"?)")))
		}
	}
	return doubts
}

// CheckAddresses refuses a switch with no address, which a controller could not
// program. Often it is the misspelt end of a link.
func (d *Domain) CheckAddresses() error {
	i := slices.IndexFunc(d.Switches, func(s Switch) bool { return s.Address == "" })
	if i < 0 {
		return nil
	}
	reachable := Domain{Switches: slices.DeleteFunc(slices.Clone(d.Switches), func(s Switch) bool { return s.Address == "" })}
	name := d.Switches[i].Name
	return textfile.Errorf("", "switch %q has no address; list it under switches%s", name, textfile.Suggest(name, reachable.switchNames()))
}

// foldName ignores what a skeleton does, and which mark stands between words.
func foldName(name string) string {
	words := strings.FieldsFunc(textfile.Skeleton(name), func(r rune) bool { return unicode.IsSpace(r) || r == '-' || r == '_' })
	folded := ""
	for _, word := range words {
		if folded != "" && unicode.IsDigit(rune(folded[len(folded)-1])) && unicode.IsDigit(rune(word[0])) {
			folded += "-" // s1-11 is not s11-1
		}
		folded += word
	}
	return folded
}

// spellingVariants are a name with no letter or one left out. Names that are one
// slip apart share a variant, and names with different numbers never do.
func spellingVariants(name string, names int) []string {
	const shortest, longest, mostNames = 4, 40, 20_000
	folded := []rune(foldName(name))
	variants := []string{string(folded)}
	if len(folded) < shortest || len(folded) > longest || names > mostNames {
		return variants
	}
	for i, r := range folded {
		if unicode.IsLetter(r) {
			variants = append(variants, string(folded[:i])+string(folded[i+1:]))
		}
	}
	return variants
}

// oneSlipApart reports a letter added, dropped or changed, or two swapped. Names
// such as core-a and core-b differ at an end on purpose, so that counts only if anywhere is set.
func oneSlipApart(a, b []rune, anywhere bool) bool {
	if len(a) < len(b) {
		a, b = b, a
	}
	at := 0
	for at < len(b) && a[at] == b[at] {
		at++
	}
	inside := anywhere || at > 0 && at+1 < len(a) && unicode.IsLetter(a[at-1]) && unicode.IsLetter(a[at+1])
	switch {
	case len(a) > len(b):
		return slices.Equal(a[at+1:], b[at:]) && (inside || len(b) >= 3 && unicode.IsLetter(b[max(at-1, 0)]))
	case slices.Equal(a[at+1:], b[at+1:]):
		return inside
	}
	return a[at] == b[at+1] && a[at+1] == b[at] && slices.Equal(a[at+2:], b[at+2:])
}
