package textfile_test

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

func TestNamesThatLookAlike(t *testing.T) {
	for odd, c := range map[string]struct{ plain, oddity string }{
		"day\u00a0guest": {"day guest", "no-break space"},
		"Day  Guest":     {"day guest", ""},
		"bu\u200blk":     {"bulk", "invisible character (U+200B)"},
		"vid\u0435o":     {"video", `U+0435, which only looks like "e"`},
		"\u0412ULK":      {"bulk", "U+0412"},
		"a\u2013b":       {"a-b", "U+2013"},
		"\ufb01le":       {"file", "U+FB01"},
		"cafe\u0301":     {"café", "an accent"},
		"Видео":          {"видео", ""},
	} {
		if textfile.Skeleton(odd) != textfile.Skeleton(c.plain) {
			t.Errorf("%+q is unlike %q", odd, c.plain)
		}
		if got := textfile.Oddity(odd); !strings.Contains(got, c.oddity) || c.oddity == "" && got != "" {
			t.Errorf("%+q has %q", odd, got)
		}
		if hint := textfile.Suggest(odd, []string{"other", c.plain}); c.oddity != "" && !strings.Contains(hint, textfile.Spell(odd)+" and ") {
			t.Errorf("%+q: %s", odd, hint)
		}
	}
	seen := map[string]bool{}
	for _, name := range []string{"s1", "sl", "cafe", "café", "Köln", "kırmızı", "ærø", "视频", "видео-hd", "می\u200cخواهم", "day guest", "dayguest"} {
		if textfile.Oddity(name) != "" || seen[textfile.Skeleton(name)] {
			t.Errorf("%q has %q, or is like another", name, textfile.Oddity(name))
		}
		seen[textfile.Skeleton(name)] = true
	}
}
