package textfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/mtibben/confusables"
	"golang.org/x/text/unicode/norm"
)

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}

func isInvisible(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

// Skeleton is the same for names that differ only in letter case, spacing,
// invisible characters, the way that accents are encoded, or characters that
// pass for ASCII (Unicode's UTS #39).
func Skeleton(name string) string {
	name = strings.ToLower(name)
	if !isASCII(name) {
		var plain strings.Builder
		for _, r := range norm.NFKD.String(name) {
			if !isInvisible(r) {
				plain.WriteString(passesFor(r))
			}
		}
		name = strings.ToLower(plain.String())
	}
	return strings.Join(strings.Fields(name), " ")
}

// passesFor leaves ASCII alone, since s1 and sl are told apart in a terminal.
func passesFor(r rune) string {
	if r > unicode.MaxASCII {
		for _, form := range []rune{r, unicode.ToUpper(r)} {
			if like := confusables.Skeleton(string(form)); isASCII(like) {
				return like
			}
		}
	}
	return string(r)
}

// Spell is Quote with all but ASCII escaped, which shows how two names differ.
func Spell(name string) string { return strconv.QuoteToASCII(name) }

// Oddity names the first character that makes a name other than it looks, or is "".
func Oddity(name string) string {
	if at := norm.NFC.QuickSpanString(name); !norm.NFC.IsNormalString(name) {
		return "an accent or sign in a form that keyboards do not type, at " + Spell(strings.SplitN(name[at:], " ", 2)[0])
	}
	for word := range strings.FieldsFuncSeq(name, func(r rune) bool { return strings.ContainsRune(" -_./", r) }) {
		latin := strings.ContainsFunc(word, func(r rune) bool { return r <= unicode.MaxASCII && unicode.IsLetter(r) })
		for _, r := range word {
			// Other scripts need joiners, and Latin letters such as ı and æ are what they seem.
			disguised := isInvisible(r) || isASCII(norm.NFKC.String(string(r))) || !unicode.In(r, unicode.Latin, unicode.Mark) && isASCII(passesFor(r))
			if r > unicode.MaxASCII && (unicode.IsSpace(r) || r == '\u200b' || latin && disguised) {
				return describe(r)
			}
		}
	}
	return ""
}

func describe(r rune) string {
	switch {
	case r == '\u00a0' || r == '\u202f':
		return fmt.Sprintf("a no-break space (%U)", r)
	case unicode.IsSpace(r):
		return fmt.Sprintf("an unusual space (%U)", r)
	case isInvisible(r):
		return fmt.Sprintf("an invisible character (%U)", r)
	}
	return fmt.Sprintf("%U, which only looks like %q", r, Skeleton(string(r)))
}
