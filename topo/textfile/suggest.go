package textfile

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns ` (did you mean "x"?)` for the known word that is nearest to
// a misspelt one, or "" when none is near.
func Suggest(word string, known []string) string {
	const longest = 300
	if len(word) > longest {
		return ""
	}
	skeleton := Skeleton(word)
	for _, candidate := range known {
		if !isASCII(word+candidate) && !strings.EqualFold(word, candidate) && len(candidate) <= longest && Skeleton(candidate) == skeleton {
			return " (did you mean " + Quote(candidate) + "? They look alike, but are " + Spell(word) + " and " + Spell(candidate) + ")"
		}
	}
	word = strings.ToLower(word)
	best, least := "", min(max(len(word)/2, 1), 3)+1
	for _, candidate := range known {
		if d := levenshtein.ComputeDistance(word, strings.ToLower(candidate)); d < least && d < len(candidate) {
			best, least = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return " (did you mean " + Quote(best) + "?)"
}
