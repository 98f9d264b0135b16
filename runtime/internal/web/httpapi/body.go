package httpapi

import "github.com/pycro-sdn/pycro/runtime/api"

const (
	// leastItemBytes is the size of {"name":"a"}, the shortest switch, link or host.
	leastItemBytes = 12
	maxShortItems  = 50_000
	maxNesting     = 32
)

// checkLists refuses JSON that would take many times its size to decode: each
// item of a list, even {} or 0, becomes a whole struct. It leaves syntax to the decoder.
func checkLists(body []byte) error {
	type level struct {
		list                 bool
		itemStart, shortOnes int
	}
	open := make([]level, 1, maxNesting+1)
	size, quoted := 0, false // the size leaves out spaces
	for i := 0; i < len(body); i++ {
		c, inner := body[i], &open[len(open)-1]
		if c <= ' ' {
			continue
		}
		switch size++; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '[' || c == '{':
			if len(open) > maxNesting {
				return api.Errorf(api.CodeInvalid, "the request's nesting is deeper than the limit of %d levels", maxNesting)
			}
			open = append(open, level{list: c == '[', itemStart: size})
		case c == ']' || c == '}':
			open = open[:max(len(open)-1, 1)]
		case c == ',' && inner.list:
			if size-1-inner.itemStart < leastItemBytes {
				inner.shortOnes++
			}
			if inner.itemStart = size; inner.shortOnes > maxShortItems {
				return api.Errorf(api.CodeInvalid, "a list of the request has more than %d items that are empty or nearly so", maxShortItems)
			}
		}
	}
	return nil
}
